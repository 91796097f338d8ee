#include "tools/manual.hpp"

#include <algorithm>

#include "tools/command_line.hpp"

namespace adios::tools {
namespace {

constexpr std::string_view kManualEnd = R"(.SH EXIT STATUS
0 if all was done, 1 after a failure, and 2 for wrong usage.
.SH FILES
The island file is the first of: \fB\-\-conf\fR, \fB$ADIOS_CONF\fR,
\fI~/.config/adios\-island/island.yaml\fR and \fI/etc/adios\-island/island.yaml\fR.
.SH SEE ALSO
\fBadios\fR(1), \fBad_cp\fR(1), \fBad_serv\fR(1), and the full manual in
\fIshare/doc/adios\-island\fR under the prefix of this installation.
)";

/// {0} is the program, and {1} the branches that describe its commands.
constexpr std::string_view kCompletionScript =
    R"(# Completion for {0}, written by "{0} --completion".
_{0}_describe() {{
  case $1 in
{1}  esac
}}

_{0}() {{
  local word command={0} commands options valued is_value=
  _{0}_describe "$command"
  COMPREPLY=()
  for word in "${{COMP_WORDS[@]:1:COMP_CWORD-1}}"; do
    if [[ $word == -- ]]; then
      return
    elif [[ $word == = || " $valued " == *" $word "* ]]; then
      is_value=yes
    elif [[ -n $is_value ]]; then
      is_value=
    elif [[ " $commands " == *" $word "* ]]; then
      command+=" $word"
      _{0}_describe "$command"
    fi
  done
  [[ -z $is_value ]] || return 0
  word=${{COMP_WORDS[COMP_CWORD]}}
  [[ $word != -* ]] || commands=$options
  mapfile -t COMPREPLY < <(compgen -W "$commands" -- "$word")
}}

complete -o default -F _{0} {0}
)";

/// A line of text that roff prints as it is, so that an example can be pasted.
std::string roff(std::string_view text) {
  std::string escaped = text.starts_with('.') ? "\\&" : "";
  for (const char letter : text) {
    switch (letter) {
      case '\\':
        escaped += "\\e";
        break;
      case '-':
        escaped += "\\-";
        break;
      case '\'':
        escaped += "\\(aq";
        break;
      case '"':
        escaped += "\\(dq";
        break;
      case '`':
        escaped += "\\(ga";
        break;
      case '~':
        escaped += "\\(ti";
        break;
      case '\n':
        escaped += "\n\\&";
        break;
      default:
        escaped += letter;
    }
  }
  return escaped;
}

std::string roff_options(const std::vector<Option>& options) {
  std::string text;
  for (const Option& option : options) {
    text += fmt::format(".TP\n\\fB{}\\fR \\fI{}\\fR\n{}\n", roff(option.names),
                        roff(option.value_name), roff(option.help));
  }
  return text;
}

std::string roff_usage(const std::string& name, const Command& command) {
  return roff(fmt::format("{} [OPTIONS] {}", name,
                          command.run != nullptr ? command.operands.usage : "COMMAND"));
}

std::string roff_example(const Command& command) {
  return fmt::format(".PP\nExample:\n.RS\n.EX\n{}\n.EE\n.RE\n", roff(command.example));
}

std::string roff_children(const std::string& parent_name, const Command& parent) {
  std::string text;
  for (const Command& command : parent.children) {
    const std::string name = parent_name + " " + command.name;
    text += fmt::format(".SS \"{}\"\n{}\n{}{}{}", roff_usage(name, command), roff(command.summary),
                        roff_options(command.options), roff_example(command),
                        roff_children(name, command));
  }
  return text;
}

std::string completion_branches(const std::string& name, const Command& command) {
  std::string options = "--help";
  std::string valued;
  for (Option option : options_of(command)) {
    std::ranges::replace(option.names, ',', ' ');
    options += " " + option.names;
    if (option.takes != Takes::kNothing) valued += " " + option.names;
  }
  if (name == command.name) options += " --version --manual --completion";
  std::string commands;
  std::string further;
  for (const Command& child : command.children) {
    commands += " " + child.name;
    further += completion_branches(name + " " + child.name, child);
  }
  return fmt::format("    '{}') commands='{}' options='{}' valued='{}' ;;\n{}", name, commands,
                     options, valued, further);
}

}  // namespace

std::string manual_page(const Command& program) {
  std::string page = fmt::format(
      ".TH {0} 1 \"\" \"ADIOS Island {1}\"\n.nh\n.ad l\n.SH NAME\n{0} \\- {2}\n"
      ".SH SYNOPSIS\n{3}\n{4}.SH OPTIONS\n{5}",
      program.name, ADIOS_VERSION, roff(program.summary), roff_usage(program.name, program),
      roff_example(program), roff_options(options_of(program)));
  page += roff_options({{.names = "-h,--help", .help = "Print the options and an example"},
                        {.names = "--version", .help = "Print the version"},
                        {.names = "--manual", .help = "Print this page, in roff"},
                        {.names = "--completion", .help = "Print the completion script for bash"}});
  if (!program.children.empty()) page += ".SH COMMANDS\n" + roff_children(program.name, program);
  return page.append(kManualEnd);
}

std::string bash_completion(const Command& program) {
  return fmt::format(kCompletionScript, program.name, completion_branches(program.name, program));
}

}  // namespace adios::tools
