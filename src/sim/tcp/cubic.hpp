#pragma once

#include <limits>

#include "sim/tcp/acknowledgement.hpp"

namespace secdtd::sim::tcp {

/// CUBIC (RFC 9438) with HyStart (Ha and Rhee, 2011) and restart after idle (RFC 2861), with Linux's constants.
class Cubic {
 public:
  static constexpr bool is_paced = false;

  /// `full_window` is where slow start ends if nothing disturbs it.
  Cubic(Seconds rtt, double full_window, bool restarts_after_idle)
      : rtt_(rtt), restarts_after_idle_(restarts_after_idle), likely_end_(full_window) {}

  [[nodiscard]] double window() const { return window_; }
  /// Packets each second. CUBIC sends whatever its window allows at once.
  [[nodiscard]] static double pace() { return std::numeric_limits<double>::infinity(); }
  /// The same in the long run.
  [[nodiscard]] static double lasting_pace() { return pace(); }
  [[nodiscard]] bool is_starting() const { return window_ < threshold_; }
  [[nodiscard]] bool watches() const { return watches_; }
  /// Whether it knows how it will go on over a full link.
  [[nodiscard]] bool foresees_rounds() const { return !watches_; }
  /// Whether it is known beforehand how it takes a train that fits the window and leaves so many packets in flight.
  [[nodiscard]] bool foresees(double in_flight) const { return !watches_ || in_flight < hystart_least_packets; }
  /// The window at which slow start will end, where that is known; else the present one.
  [[nodiscard]] double foreseen_window() const { return watches_ ? window_ : std::max(window_, threshold_); }
  /// Whether it would go no faster in later rounds, where a send buffer holds it to `most` packets.
  [[nodiscard]] bool has_peaked(double most) const { return window_ >= most; }

  /// Before the first packet after a time with none in flight.
  void resume(Seconds idle, Seconds timeout) {
    epoch_start_ += idle;
    if (idle > timeout && restarts_after_idle_) restart(idle / timeout);
  }
  /// `filled`: the window held some packets back.
  void sent(double in_flight, bool filled, bool starts_round) {
    if (!starts_round && !filled && (filled_ || in_flight <= most_in_flight_)) return;
    filled_ = filled;
    most_in_flight_ = in_flight;
  }
  void acknowledged(const Acknowledgement& ack) {
    if (ack.lost || grows() || watches_) react(ack);
  }
  /// In place of `sent` and `acknowledged`, for a train that it foresees.
  void glide(double packets, double in_flight, bool filled, Seconds end) {
    filled_ = filled;
    most_in_flight_ = 0;
    const double growth = std::clamp(std::min(threshold_, 2 * in_flight) - window_, 0.0, packets);
    window_ += growth;
    if (filled && window_ >= threshold_) avoid_congestion(packets - growth, end);
  }
  /// `most` is what the send buffer can have in flight. Once the window is past that, HyStart has nothing to find.
  void limit(double most) {
    window_ = std::min(window_, 2 * most);
    watches_ = watches_ && window_ < most;
  }

  void move_clock(Seconds by);
  /// How unlike they are, as a squared share. `enough` is a window beyond which more gains nothing.
  [[nodiscard]] double distance_to(const Cubic& other, double enough) const;

 private:
  static constexpr double hystart_least_packets = 16;  // eight ACKs

  [[nodiscard]] bool grows() const { return filled_ || (window_ < threshold_ && window_ < 2 * most_in_flight_); }
  void restart(double timeouts);
  void react(const Acknowledgement& ack);
  /// The share of the train that was acknowledged when HyStart ended slow start, or 1 if it did not.
  double watch_for_full_path(const Acknowledgement& ack);
  void avoid_congestion(double packets, Seconds now);
  void back_off();

  Seconds rtt_;
  bool restarts_after_idle_;
  double window_ = initial_window;
  double threshold_ = std::numeric_limits<double>::infinity();  ///< where slow start ends
  // The window grows only while it is used.
  bool filled_ = false;
  double most_in_flight_ = 0;

  bool watches_ = true;  ///< HyStart ends the first slow start only
  double likely_end_;
  double undisturbed_ = 1;  ///< the chance that no queue has ended it so far
  double full_window_ = likely_end_;
  Seconds round_start_{};
  Seconds last_close_ack_{};

  // An epoch runs from the end of slow start, or from a loss, and stands still while the connection is idle.
  bool recovers_ = false;
  bool in_epoch_ = false;
  Seconds epoch_start_{};
  Seconds plateau_after_{};
  double plateau_ = 0;
  double window_at_loss_ = 0;
  double reno_window_ = 0;
};

}  // namespace secdtd::sim::tcp
