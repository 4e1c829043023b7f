#include "sim/tcp/cubic.hpp"

#include <cmath>
#include <utility>

namespace secdtd::sim::tcp {
namespace {

constexpr double cubic_scale = 0.4;
constexpr double kept_after_loss = 0.7;
constexpr double reno_growth = 3 * (1 - kept_after_loss) / (1 + kept_after_loss);
/// For each packet acknowledged. Until its first loss, Linux grows the window by 5% a round trip at least.
constexpr double least_first_growth = 1.0 / 20;
constexpr double most_growth = 1.0 / 2;

constexpr double hystart_least_window = 16;
constexpr Seconds hystart_ack_gap{0.002};

}  // namespace

void Cubic::restart(double timeouts) {
  threshold_ = std::max(threshold_, 0.75 * window_);
  const auto halvings = static_cast<int>(std::min(timeouts, 40.0));
  window_ = std::max(std::min(initial_window, window_), window_ / static_cast<double>(1LL << halvings));
}

void Cubic::react(const Acknowledgement& ack) {
  double left = ack.packets;
  if (window_ < threshold_) {
    const bool watched = watches_;
    const double share = watched ? watch_for_full_path(ack) : 1;
    const double ceiling = filled_ ? threshold_ : std::clamp(2 * most_in_flight_, window_, threshold_);
    const double growth = std::min(share * ack.packets, ceiling - window_);
    window_ += growth;
    left -= growth;
    if (watched && !watches_) threshold_ = window_;
  }
  // The window stands still for the round trip in which a loss is repaired.
  if (!std::exchange(recovers_, false) && filled_ && window_ >= threshold_ && left > 0)
    avoid_congestion(left, ack.time.at(0.5));
  if (ack.lost) back_off();
}

double Cubic::watch_for_full_path(const Acknowledgement& ack) {
  if (ack.starts_round) round_start_ = last_close_ack_ = ack.time.first;
  if (window_ + ack.packets < hystart_least_window) return 1;
  const double earliest = std::max(0.0, (hystart_least_window - window_) / ack.packets);
  double share = 2;
  // The round trip has grown, by a queue in either direction, for each of a round's first ACKs.
  // The time lost to an early end goes with the logarithm of the window, so the chances combine as a geometric mean.
  const double sampled = earliest + hystart_least_packets / ack.packets;
  const double early_end = window_ + sampled * ack.packets;
  if (ack.starts_round && sampled <= 1 && ack.queue_chance > 0) {
    if (early_end < full_window_) likely_end_ *= std::pow(early_end / full_window_, undisturbed_ * ack.queue_chance);
    undisturbed_ *= 1 - ack.queue_chance;
  }
  if (undisturbed_ < 1 && (likely_end_ < full_window_ || undisturbed_ < 0.5) && likely_end_ <= window_ + ack.packets)
    share = std::max(std::min(sampled, 1.0), (likely_end_ - window_) / ack.packets);
  // ACKs have come close together for half a round trip.
  if (ack.time.first - last_close_ack_ <= hystart_ack_gap && 2 * ack.time.length() <= hystart_ack_gap * ack.packets) {
    last_close_ack_ = ack.time.last;
    const Seconds full = round_start_ + rtt_ / 2;
    // ACKs that a burst in the other direction holds up come after a gap.
    if (full < std::min(ack.time.last, ack.time.first + ack.spread))
      share = std::min(
          share, full > ack.time.first ? std::max(earliest, (full - ack.time.first) / ack.time.length()) : earliest);
  }
  watches_ = share > 1;
  return std::min(share, 1.0);
}

void Cubic::avoid_congestion(double packets, Seconds now) {
  if (!in_epoch_) {
    in_epoch_ = true;
    epoch_start_ = now;
    plateau_ = std::max(window_at_loss_, window_);
    plateau_after_ = Seconds{std::cbrt((plateau_ - window_) / cubic_scale)};
    reno_window_ = window_;
  }
  const double rounds = packets / window_;
  reno_window_ += reno_growth * rounds;
  const double time = (now + rtt_ - epoch_start_ - plateau_after_).count();
  const double target = std::max(plateau_ + cubic_scale * time * time * time, reno_window_);
  const double least = window_at_loss_ == 0 ? least_first_growth * packets : 0;
  window_ += std::clamp((target - window_) * std::min(rounds, 1.0), least, most_growth * packets);
}

void Cubic::back_off() {
  // A loss below the last one's window means that others need room, so the plateau is set lower still.
  window_at_loss_ = window_ < window_at_loss_ ? window_ * (1 + kept_after_loss) / 2 : window_;
  window_ = threshold_ = std::max(2.0, std::floor(kept_after_loss * std::floor(window_)));
  recovers_ = true;
  in_epoch_ = false;
  watches_ = false;
}

void Cubic::move_clock(Seconds by) {
  for (Seconds* time : {&round_start_, &last_close_ack_, &epoch_start_}) *time += by;
}

double Cubic::distance_to(const Cubic& other, double enough) const {
  // A window below its threshold is soon made up for.
  return distance(window_, other.window_, enough) / 16 + distance(threshold_, other.threshold_, enough);
}

}  // namespace secdtd::sim::tcp
