#pragma once

#include <map>
#include <memory>
#include <optional>
#include <string>

#include "base/party.hpp"

namespace secdtd::harness {

/// What comes before the first mark.
inline constexpr std::string_view first_stage_name = "start";
/// A stage of this name serves many queries, and is reported apart.
inline constexpr std::string_view setup_stage_name = "setup";

/// Finds the lines of the programs' output that start a stage. Each run needs a fresh copy.
class Marks {
 public:
  /// `pattern` is an ECMAScript regular expression. Throws InputError.
  Marks(const std::string& pattern, std::string_view field);

  /// The stage's name: the pattern's first group, or else all that matched. If both programs print a name, only the
  /// earlier line starts the stage.
  std::optional<std::string> stage_started_by(Party party, std::string_view line);

 private:
  struct Pattern;

  std::shared_ptr<const Pattern> pattern_;
  std::map<std::string, PerParty<std::size_t>> times_printed_;
};

}  // namespace secdtd::harness
