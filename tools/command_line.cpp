// The only user of CLI11.
#include "tools/command_line.hpp"

#include <CLI/App.hpp>
#include <CLI/Config.hpp>
#include <CLI/Formatter.hpp>
#include <algorithm>

#include "tools/manual.hpp"

namespace adios::tools {
namespace {

constexpr const char* kOperands = "operands";

std::string key_of(const Option& option) {
  return option.names.substr(option.names.rfind("--") + 2);
}

/// CLI11 takes the word "[a,b]" for a list and "++" for the end of a command, though either may be
/// a file's name. A zero byte, which no argument can hold, hides them.
std::string hide(const std::string& word) {
  return word == "++" || (word.starts_with('[') && word.ends_with(']')) ? word + '\0' : word;
}

std::string reveal(const std::string& word) { return word.substr(0, word.find('\0')); }

class HelpFormatter final : public CLI::Formatter {
 public:
  explicit HelpFormatter(const Command& command)
      : operands_(command.run != nullptr ? command.operands.usage : "COMMAND") {
    label("Subcommands", "Commands");
  }

  std::string make_usage(const CLI::App* /*app*/, std::string name) const override {
    return fmt::format("Usage: {} [OPTIONS]{}{}\n", name, operands_.empty() ? "" : " ", operands_);
  }
  std::string make_option_opts(const CLI::Option* option) const override {
    return option->get_expected_min() > 0 ? " " + option->get_type_name() : "";
  }

 private:
  std::string operands_;
};

void declare(CLI::App& app, const Command& command) {
  app.formatter(std::make_shared<HelpFormatter>(command));
  app.footer("Example:\n  " + command.example);
  for (const Option& option : options_of(command)) {
    if (option.takes == Takes::kNothing) {
      app.add_flag(option.names)->description(option.help)->disable_flag_override();
    } else {
      app.add_option(option.names)
          ->description(option.help)
          ->type_name(option.value_name)
          ->take_all();
    }
  }
  if (command.children.empty()) {
    app.add_option(kOperands)->expected(0, -1)->allow_extra_args()->take_all()->group("");
  }
  app.require_subcommand(0, 1);
  for (const Command& child : command.children) {
    declare(*app.add_subcommand(child.name, child.summary)->group("Commands"), child);
  }
}

Result<> check_setting(const std::string& key, const std::string& value) {
  const Overrides only_this{{{key, value}}, [](const std::string&) { return std::nullopt; }};
  const Result<Settings> tried = parse_settings("cc: [localhost]", "/island.yaml", only_this);
  if (!tried) return tried.error();
  return {};
}

Result<> check_value(Takes takes, const std::string& value) {
  if (value.empty()) return fail(Code::kInvalid, "needs a value");
  if (takes == Takes::kCount || takes == Takes::kCounts) ADIOS_TRY(parse_count(value));
  if (takes == Takes::kSize && ADIOS_TRY(parse_size(value)) == 0) {
    return fail(Code::kInvalid, "must be above zero");
  }
  return {};
}

Result<> collect(const CLI::App& app, const Command& command, Arguments& arguments) {
  for (const Option& option : options_of(command)) {
    const std::string key = key_of(option);
    const bool list = option.takes == Takes::kTexts || option.takes == Takes::kCounts;
    for (const std::string& word : app.get_option("--" + key)->results()) {
      const std::string given = reveal(word);
      for (const std::string& value : list ? CLI::detail::split(given, ',') : std::vector{given}) {
        ADIOS_TRY(check_value(option.takes, value).within("--" + key));
        arguments.options[key].push_back(value);
      }
      if (option.takes == Takes::kSetting) {
        ADIOS_TRY(check_setting(key, given));
        arguments.overrides.flags[key] = given;
      }
    }
  }
  return {};
}

Result<> check_operands(const Command& command, const Arguments& arguments) {
  const std::vector<std::string>& given = arguments.operands;
  if (given.size() < command.operands.least) {
    return fail(Code::kInvalid, "missing operand: expected {}", command.operands.usage);
  }
  if (given.size() > command.operands.most) {
    return fail(Code::kInvalid, "extra operand '{}'", printable(given[command.operands.most]));
  }
  if (!command.operands.may_be_empty && std::ranges::count(given, "") > 0) {
    return fail(Code::kInvalid, "an operand is empty");
  }
  return command.check != nullptr ? command.check(arguments) : Result<>();
}

Result<Invocation> interpret(const CLI::App& app, const Command& command, Arguments arguments) {
  ADIOS_TRY(collect(app, command, arguments));
  for (const Command& child : command.children) {
    const CLI::App& chosen = *app.get_subcommand(child.name);
    if (chosen.parsed()) return interpret(chosen, child, std::move(arguments));
  }
  if (command.run == nullptr) return fail(Code::kInvalid, "a command is needed");

  std::vector<std::string> operands = app.get_option(kOperands)->results();
  for (std::string& operand : operands) operand = reveal(operand);
  arguments.operands.insert(arguments.operands.begin(), operands.begin(), operands.end());
  ADIOS_TRY(check_operands(command, arguments));
  return Invocation{.command = &command, .arguments = std::move(arguments)};
}

/// The innermost command that was named, and the words that name it.
std::pair<const CLI::App*, std::string> innermost(const CLI::App& root) {
  const CLI::App* app = &root;
  std::string name = root.get_name();
  while (!app->get_subcommands().empty()) {
    app = app->get_subcommands().front();
    name += " " + app->get_name();
  }
  return {app, name};
}

Result<Invocation> parse(CLI::App& app, const Command& program, std::vector<std::string> words) {
  Arguments arguments;
  if (const auto dashes = std::ranges::find(words, "--"); dashes != words.end()) {
    arguments.operands.assign(dashes + 1, words.end());
    words.erase(dashes, words.end());
  }
  for (std::string& word : words) word = hide(word);
  std::ranges::reverse(words);
  try {
    app.parse(words);
  } catch (const CLI::CallForHelp&) {
    const auto [asked, name] = innermost(app);
    return Invocation{
        .reply = asked->get_formatter()->make_help(asked, name, CLI::AppFormatMode::Normal)};
  } catch (const CLI::CallForVersion& version) {
    return Invocation{.reply = fmt::format("{}\n", version.what())};
  } catch (const CLI::ParseError& error) {
    return Error{Code::kInvalid, printable(error.what())};
  }
  if (app.count("--manual") > 0) return Invocation{.reply = manual_page(program)};
  if (app.count("--completion") > 0) return Invocation{.reply = bash_completion(program)};
  return interpret(app, program, std::move(arguments));
}

}  // namespace

std::vector<Option> options_of(const Command& command) {
  std::vector<Option> options = command.options;
  options.push_back({"--conf", Takes::kText, "FILE", "The island file (default: $ADIOS_CONF)"});
  options.push_back({"--routing", Takes::kSetting, "ROUTE", "auto, buddy or direct"});
  options.push_back({"--timeout", Takes::kSetting, "TIME", "The longest wait for a server: 10s"});
  options.push_back({"--transport", Takes::kSetting, "KIND", "auto, tcp or mpi"});
  return options;
}

Result<Invocation> read_command_line(const Command& program, std::vector<std::string> words) {
  CLI::App app(program.summary, program.name);
  app.set_version_flag("--version", program.name + " " ADIOS_VERSION);
  app.add_flag("--manual")->description("Print the manual page, for \"man -l -\"");
  app.add_flag("--completion")->description("Print the completion script for bash");
  declare(app, program);
  Result<Invocation> invocation = parse(app, program, std::move(words));
  if (invocation) return invocation;
  return fail(Code::kInvalid, "{}\nTry '{} --help'.", invocation.error().message,
              innermost(app).second);
}

}  // namespace adios::tools
