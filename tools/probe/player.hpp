#pragma once

#include <cstdint>
#include <map>
#include <mutex>

#include "protocols/net/socket.hpp"
#include "sim/stage_graph.hpp"

namespace secdtd {

/// Acts out one party's scripts over real sockets, with zeros for payload: ground truth for the simulator's link.
class Player {
 public:
  struct Options {
    Party party;
    std::uint16_t first_port;  ///< each connection takes the next one
    bool computes;             ///< work keeps a real core busy; otherwise it is a sleep, on one imagined core
  };

  /// Opens every connection that the workloads use. Throws RunError.
  Player(Options options, std::initializer_list<const sim::Workload*> workloads);

  /// Stages run in order. Returns the time until this party was done.
  Seconds play(const sim::Workload& workload);

 private:
  using Clock = std::chrono::steady_clock;

  /// A lane's work that is still due, or below zero what it is ahead, and its CPU clock when that was last settled.
  struct Account {
    Seconds due;
    Seconds cpu_time;
  };

  void play(std::span<const sim::Step> steps, std::size_t worker);
  void move_message(const sim::Step& step, const Socket& socket, Account& account);
  void work(Seconds time, Account& account);

  Options options_;
  std::map<std::pair<std::size_t, std::size_t>, Socket> sockets_;  ///< by worker and channel
  std::mutex core_;
};

}  // namespace secdtd
