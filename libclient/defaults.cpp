#include "libclient/defaults.hpp"

#include "comm/attribute_commands.hpp"

namespace adios {

Result<> set_default_layout(Session& session, const Path& directory,
                            const std::optional<Distribution>& distribution) {
  SetDefaultLayout command{ADIOS_TRY(resolve(session, directory)).entry.id};
  if (distribution) {
    command.placement = ADIOS_TRY(place(session.roster(), *distribution).within(directory.label()));
    // Otherwise the fault would show only when somebody opens a new file.
    if (distribution->descriptor) {
      ADIOS_TRY(Fragmenter::make(command.placement->layout).within(directory.label()));
    }
  }
  ADIOS_TRY(session.ask(command.directory, command).within(directory.label()));
  return {};
}

Result<std::optional<Distribution>> default_layout(Session& session, const Path& directory) {
  const FileId id = ADIOS_TRY(resolve(session, directory)).entry.id;
  const std::optional<Placement> stored =
      ADIOS_TRY(session.ask(id, GetDefaultLayout{id}).within(directory.label()));
  if (!stored) return std::optional<Distribution>();
  Distribution distribution{.width = stored->width, .copies = stored->copies};
  if (stored->layout.slots.empty()) {
    distribution.stripe_bytes = stored->layout.stripe_bytes;
    if (stored->layout.seed != 0) distribution.seed = stored->layout.seed;
  } else {
    ADIOS_TRY(session.learn_devices(stored->layout));
    distribution.descriptor =
        ADIOS_TRY(describe(session.roster(), id, stored->layout, stored->description)
                      .within(directory.label()));
  }
  return std::optional(std::move(distribution));
}

}  // namespace adios
