#pragma once

#include "capture/recording.hpp"

// A lane is a set of connections that make one conversation. Lanes run side by side in a replay, and wait for each
// other only at a cut, where a party's next stage begins.
namespace secdtd::capture {

/// One thing that a party does in a lane.
struct Item {
  Event::Kind kind;                ///< work, pause, send or receive
  std::uint32_t handshake = none;  ///< of an opening that waits for one. Those that overlap have the same number.
  std::uint32_t message = none;
  std::uint32_t order;
  std::uint32_t stage = 0;
  Work work;  ///< a pause has its length in `span`
};

struct Cut {
  Party party;
  std::uint32_t order;              ///< all that the party does from here on comes after the cut
  std::uint32_t name = none;        ///< of a mark; without one, it only makes lanes wait for each other
  std::uint32_t cause = none;       ///< a message that must be received before the cut
  std::uint32_t connection = none;  ///< which waits for that message
};

/// Which connections share a lane.
class Grouping {
 public:
  /// Joins the connections that a thread takes turns with, or that often answer each other.
  explicit Grouping(const Recording& recording);

  void join(std::uint32_t first, std::uint32_t second);
  void join_all();
  /// For each connection. Lanes count from 0.
  [[nodiscard]] std::vector<std::uint32_t> lanes() const;

 private:
  [[nodiscard]] std::uint32_t root_of(std::uint32_t connection) const;

  std::vector<std::uint32_t> parents_;
};

struct Layout {
  std::vector<std::uint32_t> lane_of;  ///< by connection
  std::vector<PerParty<std::vector<Item>>> lanes;
  std::vector<Cut> cuts;
};

Layout lay_out(const Recording& recording, const Grouping& grouping);

}  // namespace secdtd::capture
