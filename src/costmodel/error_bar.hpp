#pragma once

#include <string>
#include <vector>

#include "costmodel/residuals.hpp"
#include "sim/cost.hpp"

// docs/cost-model.md gives the method.
namespace secdtd {

/// The share of real runs that a bar is made to hold.
inline constexpr double bar_coverage = 0.9;

/// A predicted time, and where a real run is likely to lie.
struct BoundedTime {
  Seconds seconds{};
  Seconds low{};
  Seconds high{};

  /// Half the bar's length, as a share of the time.
  [[nodiscard]] double half_width() const { return seconds.count() > 0 ? (high - low) / seconds / 2 : 0; }
  /// The significant digits that the bar supports.
  [[nodiscard]] int digits() const;
  [[nodiscard]] BoundedTime operator/(double divisor) const {
    return {seconds / divisor, low / divisor, high / divisor};
  }
};

Seconds round_to_digits(Seconds time, int digits);

/// A part of the time may be so many times longer or shorter than predicted.
struct Uncertainty {
  double factor = 1;
  std::string source;  ///< the validation that says so
};

struct ErrorBar {
  Uncertainty compute;
  Uncertainty link;  ///< of transfer and waiting

  std::size_t cores = 1;  ///< of each party

  [[nodiscard]] BoundedTime around(const sim::Cost& cost) const;
  /// The two parts err independently. Work that runs beside a transfer is not on the critical path, but would be on a
  /// slower processor. So the high end takes all the time for which the busier party's cores are `busy`, if that is
  /// more.
  [[nodiscard]] BoundedTime around_parts(const sim::TimeSplit& time, Seconds busy = {}) const;
  /// A sentence for each part, with its factor and its validation.
  [[nodiscard]] std::string source() const;
};

/// How far a price reaches beyond what was checked.
enum class Reach : std::uint8_t {
  checked,       ///< a replay, or a framework's own operators at sizes that were measured
  extrapolated,  ///< its own operators at other sizes
  composed,      ///< operators that it was not released with, whose traffic no run has confirmed
  users_own,     ///< a user's file sets the price
};

/// All that decides which residuals are the nearest.
struct BarSubject {
  std::string framework;
  std::string machine;
  Reach reach = Reach::checked;
  LinkRule rule = LinkRule::ideal;
  LinkCondition condition = LinkCondition::steady;

  auto operator<=>(const BarSubject&) const = default;  // NOLINT(modernize-use-nullptr): a bug of clang-tidy 14
};

using ResidualPool = std::vector<const Residual*>;

/// Whether a time's residual is put down to the price of computing, and not to the link.
bool speaks_of_compute(const Residual& residual);

ErrorBar derive_error_bar(const BarSubject& subject, const ResidualPool& residuals);
/// From the residuals that ship. It is quick to ask for the same again, from any thread.
ErrorBar error_bar_for(const BarSubject& subject, std::size_t cores);

}  // namespace secdtd
