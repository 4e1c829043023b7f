#pragma once

#include <cstdint>

#include "sim/tcp/acknowledgement.hpp"

namespace secdtd::sim::tcp {

/// BBR (Cardwell, Cheng, Gunn, Hassas Yeganeh and Jacobson, 2016) in its first version, which is Linux's. It spaces its
/// packets out, at a multiple of the best rate of delivery that it has seen of late. Its members are those of Cubic.
class Bbr {
 public:
  static constexpr bool is_paced = true;

  Bbr(Seconds rtt, double /*full_window*/, bool /*restarts_after_idle*/);

  [[nodiscard]] double window() const { return window_; }
  [[nodiscard]] double pace() const { return pace_; }
  [[nodiscard]] double lasting_pace() const;
  [[nodiscard]] bool is_starting() const { return mode_ != Mode::cruise; }
  [[nodiscard]] static bool watches() { return false; }
  [[nodiscard]] bool foresees_rounds() const { return mode_ == Mode::cruise; }
  [[nodiscard]] bool foresees(double in_flight) const { return in_flight <= path_packets(); }
  [[nodiscard]] double foreseen_window() const { return window_; }
  /// Start-up never ends where the send buffer runs empty in each round.
  [[nodiscard]] bool has_peaked(double most) const {
    return mode_ == Mode::startup ? rounds_without_gain_ >= 4 && window_ >= most : path_packets() >= 0.9 * most;
  }

  void resume(Seconds idle, Seconds timeout);
  static void sent(double /*in_flight*/, bool /*filled*/, bool /*starts_round*/) {}
  void acknowledged(const Acknowledgement& ack);
  void glide(double packets, double /*in_flight*/, bool /*filled*/, Seconds /*end*/);
  static void limit(double /*most*/) {}

  static void move_clock(Seconds /*by*/) {}
  [[nodiscard]] double distance_to(const Bbr& other, double enough) const;

 private:
  enum class Mode : std::uint8_t { startup, drain, cruise };

  void estimate_bandwidth(const Acknowledgement& ack);
  void choose_mode(const Acknowledgement& ack);
  [[nodiscard]] double path_packets() const { return bandwidth_ * rtt_.count(); }

  Seconds rtt_;
  Mode mode_ = Mode::startup;
  double window_ = initial_window;
  double pace_;
  // The best rate of the last ten rounds, and the best since then, which takes its place.
  double bandwidth_ = 0;
  double runner_up_ = 0;
  int best_age_ = 0;
  int rounds_without_gain_ = 0;
  double last_gain_at_ = 0;
  int full_rounds_ = 0;
  int phase_ = 0;
  double bunched_ = 0;  ///< packets by which ACKs ran ahead of the bandwidth
};

}  // namespace secdtd::sim::tcp
