#pragma once

#include <limits>
#include <vector>

#include "sim/cost.hpp"
#include "sim/stage_graph.hpp"
#include "sim/tcp/transport.hpp"

// What the event loop keeps for each thread and each message of a graph.
namespace secdtd::sim {

inline constexpr std::uint32_t none = std::numeric_limits<std::uint32_t>::max();

/// What led up to a moment: the part within the current stage, and a link to the stages before.
struct Path {
  TimeSplit time;
  std::uint32_t earlier = none;
};

/// One message of a running stage.
struct Message {
  bool begun = false;
  bool has_left = false;
  bool complete = false;
  bool blocks_sender = false;
  std::uint32_t waiting_lane = none;
  std::int64_t depth = 0;
  Seconds sent_at{};
  Seconds written_at = never;
  Departure departure{};
  Path path_to_send;
  Seconds arrival{};
  Path path_to_arrival;
};

/// A thread of one party, and how far it has come in its script.
struct Lane {
  enum class Phase : std::uint8_t { before, act, stream, finish, blocked };

  const Step* step = nullptr;
  const Step* end = nullptr;
  Phase phase = Phase::before;
  Party party = Party::server;
  bool side_running = false;
  bool joining = false;
  std::uint32_t stage = 0;
  std::uint32_t worker = 0;
  std::uint32_t host = 0;  // 0 is the server
  std::uint32_t first_connection = 0;
  std::uint32_t first_message = 0;
  std::int64_t depth = 0;
  std::int64_t side_depth = 0;
  Seconds working_since{};
  tcp::Parcel* parcel = nullptr;
  Path path;
};

struct Layout {
  std::vector<Lane> lanes;  ///< four in a row for each worker: the server's first and second, then the client's
  std::vector<std::uint32_t> first_lanes;     ///< of each stage
  std::vector<std::uint32_t> message_counts;  ///< of each stage
};

Layout lay_out_lanes(const StageGraph& graph);

}  // namespace secdtd::sim
