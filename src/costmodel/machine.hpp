#pragma once

#include <array>
#include <map>
#include <optional>
#include <string>
#include <string_view>

#include "base/json_document.hpp"
#include "protocols/engine/options.hpp"
#include "sim/network.hpp"

namespace secdtd {

inline constexpr std::string_view default_machine = "epyc-zen5";
inline constexpr std::uint64_t machine_version = 2;
inline constexpr std::size_t most_workers = 256;
inline constexpr std::size_t most_cores = 4096;

/// What one library's operations take on one core.
struct UnitTable {
  std::string source;
  std::map<std::string, Seconds, std::less<>> times;
  std::map<std::string, Seconds, std::less<>> default_times;
  double slowdown = 1;  ///< applies to all of them
};

/// How our own protocols are run.
struct NativeChoices {
  std::optional<OtKind> ot;  ///< empty for whichever is faster on the network
  Arithmetic arithmetic = Arithmetic::lean;
  bool has_offline_stage = true;  ///< a run whose lengths depend on its data has none
};

/// Both parties' hardware, and how runs on it were made.
struct Machine {
  std::string name;
  std::string source;
  std::size_t cores = 1;    ///< for each party
  std::size_t workers = 1;  ///< for each party
  sim::LinkModel link = sim::LinkModel::ideal;
  sim::Duplex duplex = sim::Duplex::full;
  std::map<std::string, UnitTable, std::less<>> libraries;
  /// Parameters with which the framework was run here, where they are not its own, and what to call that.
  std::optional<JsonValue> variant_parameters;
  std::string variant;
  /// Cost models then mark each primitive in their stages and note its formula, which takes time.
  bool itemise = false;
  NativeChoices native;

  [[nodiscard]] Seconds unit_time(std::string_view library, std::string_view unit) const;

  template <std::size_t size>
  [[nodiscard]] std::array<Seconds, size> unit_times(std::string_view library,
                                                     const std::array<std::string_view, size>& units) const {
    std::array<Seconds, size> times{};
    for (std::size_t i = 0; i < size; ++i) times.at(i) = unit_time(library, units.at(i));
    return times;
  }

  /// Replaces the times that a file's "unit_times" object names.
  void override_unit_times(const JsonValue& unit_times);
};

/// A preset or a file, as it was used with the framework `family`. What a profile leaves out comes from the one that it
/// extends, and in the end from the default.
Machine load_machine(const std::string& preset_or_path, std::string_view family);

}  // namespace secdtd
