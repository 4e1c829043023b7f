#include "sim/tcp/bbr.hpp"

namespace secdtd::sim::tcp {
namespace {

constexpr double startup_gain = 2.885;
constexpr double pacing_margin = 0.99;
constexpr double probing_gain = 1.25;
constexpr int phases = 8;  // one probes for more, one drains what that queued, and six cruise
constexpr int remembered_rounds = 10;
constexpr double least_window = 4;
constexpr Seconds most_bunching{0.1};

}  // namespace

Bbr::Bbr(Seconds rtt, double /*full_window*/, bool /*restarts_after_idle*/)
    : rtt_(rtt), pace_(pacing_margin * startup_gain * initial_window / rtt.count()) {}

double Bbr::lasting_pace() const {
  // Every ten seconds it all but stops for 0.2 s, to measure the bare round trip.
  return is_starting() ? pace_ : pacing_margin * bandwidth_ * 10 / (10 + 0.2);
}

void Bbr::resume(Seconds /*idle*/, Seconds /*timeout*/) {
  if (mode_ == Mode::cruise) pace_ = pacing_margin * bandwidth_;
}

void Bbr::acknowledged(const Acknowledgement& ack) {
  const double before = bandwidth_;
  estimate_bandwidth(ack);
  choose_mode(ack);
  // The estimate rises from ACK to ACK, while the next train is already leaving.
  const double meanwhile = (std::min(bandwidth_, std::max(before, ack.first_rate)) + bandwidth_) / 2;
  const double allowance = 3 * burst_at(pace_);
  if (mode_ == Mode::startup) {
    pace_ = std::max(pace_, pacing_margin * startup_gain * meanwhile);
    window_ = std::clamp(startup_gain * path_packets() + allowance, window_, window_ + ack.packets);
    return;
  }
  const double gain = mode_ == Mode::drain ? 1 / startup_gain : phase_ == 0 ? probing_gain : 1;
  const bool drains_probe = mode_ == Mode::cruise && phase_ == 1 && ack.last_rtt > ack.first_rtt + rtt_ / 16;
  pace_ = pacing_margin * (drains_probe ? 2 - probing_gain : gain) * meanwhile;
  bunched_ = std::clamp(ack.packets - bandwidth_ * ack.time.length().count(), 0.9 * bunched_,
                        std::max(bunched_, bandwidth_ * most_bunching.count()));
  window_ = std::max(least_window, std::min(window_ + ack.packets, 2 * path_packets() + bunched_ + allowance));
}

void Bbr::glide(double packets, double /*in_flight*/, bool /*filled*/, Seconds /*end*/) {
  best_age_ = packets > 2 * path_packets() ? 0 : std::min(best_age_ + 1, 2 * remembered_rounds);
  if (mode_ == Mode::cruise && phase_ != 0) phase_ = (phase_ + 1) % phases;
}

void Bbr::estimate_bandwidth(const Acknowledgement& ack) {
  const double sample = std::max(ack.first_rate, ack.last_rate);
  if (ack.starts_round) best_age_ = std::min(best_age_ + 1, 2 * remembered_rounds);
  if (ack.starts_round && ack.held_back) ++rounds_without_gain_;
  if (sample > 1.05 * bandwidth_) rounds_without_gain_ = 0;
  if (sample >= bandwidth_) {
    bandwidth_ = sample;
  } else if (ack.app_limited) {
    return;
  } else if (best_age_ > remembered_rounds) {
    bandwidth_ = best_age_ < 2 * remembered_rounds ? std::max(sample, runner_up_) : sample;
  } else {
    runner_up_ = std::max(sample, runner_up_);
    return;
  }
  runner_up_ = 0;
  best_age_ = 0;
}

void Bbr::choose_mode(const Acknowledgement& ack) {
  if (!ack.starts_round) return;
  if (mode_ == Mode::startup && !ack.app_limited) {
    // The path is full after three rounds in which the rate did not rise by a quarter.
    const bool gained = bandwidth_ >= probing_gain * last_gain_at_;
    last_gain_at_ = gained ? bandwidth_ : last_gain_at_;
    full_rounds_ = gained ? 0 : full_rounds_ + 1;
    if (full_rounds_ == 3) mode_ = Mode::drain;
  } else if (mode_ == Mode::cruise && (phase_ != 0 || ack.in_flight >= 1.1 * path_packets() || ack.lost)) {
    phase_ = (phase_ + 1) % phases;
  }
  if (mode_ != Mode::drain) return;
  rounds_without_gain_ = 0;
  if (ack.in_flight > 1.5 * path_packets() + least_window && ack.last_rtt >= ack.first_rtt) return;
  mode_ = Mode::cruise;
  phase_ = phases / 2;
}

double Bbr::distance_to(const Bbr& other, double enough) const {
  const auto per_round = [&](const Bbr& state) {
    return rtt_.count() * (state.mode_ == Mode::startup ? state.pace_ : state.bandwidth_);
  };
  return distance(per_round(*this), per_round(other), enough);
}

}  // namespace secdtd::sim::tcp
