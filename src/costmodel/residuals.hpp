#pragma once

#include <array>
#include <string>
#include <vector>

#include "base/files.hpp"
#include "sim/network.hpp"

// How far the model was from each measurement that `secdtd validate` checks. Error bars are made of these.
namespace secdtd {

inline constexpr std::string_view residuals_path = "traces/residuals.csv";
/// Stands for a framework where a recording was replayed.
inline constexpr std::string_view replayed_trace = "trace";

enum class LinkRule : std::uint8_t { ideal, cubic, bbr };
inline constexpr std::array<std::string_view, 3> link_rule_names{"ideal", "cubic", "bbr"};

/// A link is `lossy` with random loss or a short queue, and `varying` with jitter or changing bandwidth.
enum class LinkCondition : std::uint8_t { steady, varying, lossy };
inline constexpr std::array<std::string_view, 3> link_condition_names{"steady", "varying", "lossy"};

LinkRule link_rule_of(const sim::Network& network);
LinkCondition condition_of(const sim::Network& network);

struct Residual {
  std::string group;
  std::string framework;  ///< empty for a pattern of messages that tests the link alone
  std::string machine;    ///< empty for the default profile
  bool is_time = true;    ///< otherwise a count of bytes or flights
  bool is_held_out = false;
  bool is_validated = true;  ///< otherwise it speaks for its own framework only
  LinkRule rule = LinkRule::ideal;
  LinkCondition condition = LinkCondition::steady;
  std::string link;  ///< its bandwidth and round trip
  double compute_share = 1;
  double ratio = 1;       ///< measured / modelled
  double busy_share = 0;  ///< of the time in which the busier party computes, on the critical path or beside it
};

/// The text of the file at `residuals_path`. Equal rows are written once, with their number.
std::string to_csv(const std::vector<Residual>& residuals);
/// Throws InputError.
std::vector<Residual> read_residuals(const TextFile& file);
const std::vector<Residual>& shipped_residuals();

}  // namespace secdtd
