#pragma once

#include <array>
#include <cstdint>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "sim/cost.hpp"
#include "sim/network.hpp"

namespace secdtd {

/// What a reference figure was to the model that it is compared with.
enum class Role : std::uint8_t {
  predicted,  ///< held out: nothing was chosen with it in view
  fitted,     ///< a constant was fitted to it
  derived,    ///< a recipe was read off it, so agreement shows no more than that the reading is right
  seen,       ///< no constant was fitted to it, but it was in view when a structure or variant was chosen
};
inline constexpr std::array<std::string_view, 4> role_names{"predicted", "fitted", "derived", "seen"};

constexpr std::string_view name_of(Role role) { return role_names.at(static_cast<std::size_t>(role)); }

/// In percent of the smaller of the two, so that half (-100) is as wrong as double (+100).
double symmetric_error(double model, double reference);

struct Check {
  Check(std::string what, double modelled, double measured, Role its_role)
      : label(std::move(what)), model(modelled), reference(measured), role(its_role) {}

  std::string label;
  double model;
  double reference;
  Role role;
  /// Of a time or a speed-up: what CPU time + bytes / bandwidth + flights x RTT / 2 gives.
  std::optional<double> pencil;
  /// Of a time: the part of the modelled critical path that is computation, from 0 to 1.
  std::optional<double> compute_share;
  double busy_share = 0;  ///< of a time: the same for all of the busier party's computation, which may be more
  std::optional<sim::Network> network;  ///< of a time: the link that it was measured on
  /// Whose price was checked: "trace" for a replayed recording, and empty for a pattern that tests the link alone.
  std::string framework;
  std::string machine;  ///< the profile that it was priced on; empty for the default one

  [[nodiscard]] double error() const { return symmetric_error(model, reference); }
  [[nodiscard]] bool is_held_out() const { return role == Role::predicted; }
};

/// The formula that needs no simulator, with the bytes of both directions. Its CPU time is the busier party's. Work
/// on several cores must give `cpu` instead: its time on a link that costs nothing.
Seconds pencil_time(const sim::Cost& cost, const sim::Network& network, std::optional<Seconds> cpu = {});

/// The time of `cost`, which was modelled on `network`, against a measured one.
Check time_check(std::string label, const sim::Cost& cost, const sim::Network& network, Seconds measured, Role role,
                 std::optional<Seconds> cpu = {});

enum class Points : std::uint8_t { all, held_out, others };

/// Sizes of errors, in percent. Both are 0 without points.
struct Errors {
  std::size_t points = 0;
  double median = 0;
  double worst = 0;
};

/// Checks of one kind, and the bounds in percent that their errors must keep.
struct CheckGroup {
  std::string name;
  std::string_view unit;
  double median_bound;
  double worst_bound;
  std::vector<Check> checks;
  /// If not empty, why no bound would mean anything. The group is then listed as unvalidated, and decides nothing.
  std::string why_unvalidated;
  /// What a reader of the figures should know besides, such as how a simpler rule does.
  std::string remark;

  [[nodiscard]] Errors errors(Points points) const;
  /// Over those of the points that have a pencil value.
  [[nodiscard]] Errors pencil_errors(Points points) const;
  /// How many different links the points' times were measured on.
  [[nodiscard]] std::size_t links(Points points) const;
  [[nodiscard]] double median_error() const { return errors(Points::all).median; }
  [[nodiscard]] double worst_error() const { return errors(Points::all).worst; }
  [[nodiscard]] bool is_validated() const { return why_unvalidated.empty(); }
  [[nodiscard]] bool keeps_bounds(Points points) const;
  /// Held-out points and the others must each keep the bounds, so that neither can hide the other.
  [[nodiscard]] bool ok() const {
    return !is_validated() || (keeps_bounds(Points::held_out) && keeps_bounds(Points::others));
  }
};

CheckGroup unvalidated_group(std::string name, std::string_view unit, std::string why);

using CheckGroups = std::vector<CheckGroup>;

/// Names the framework and the machine in each check that has none yet, so that error bars find their nearest checks.
CheckGroups checks_of(const std::string& framework, CheckGroups groups, const std::string& machine = "");

}  // namespace secdtd
