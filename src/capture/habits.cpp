#include "capture/habits.hpp"

#include <algorithm>
#include <utility>

namespace secdtd::capture {
namespace {

constexpr Seconds patience_with_a_suspect{0.05};
/// For a program that usually waits asleep. It is most likely computing.
constexpr Seconds usual_patience{10};
/// A loop may lose its core for a tick.
constexpr Seconds prompt{0.005};
/// Work can end just as a byte comes, but not this often in a row. A thread that only reads is always prompt, so beside
/// one the program must also answer each time, and for longer.
constexpr std::size_t proofs_needed = 3;
constexpr std::size_t proofs_needed_beside_a_reader = 8;

constexpr Seconds longest_gap_in_a_streak{0.12};
constexpr Seconds least_kernel_streak{0.025};
constexpr double least_kernel_share = 0.1;

}  // namespace

bool SleepHabit::was_polling(Seconds slept) {
  const bool read_at_first_chance = quiet_naps_ > 0 && quiet_naps_ == quiet_naps_at_delivery_;
  if (read_at_first_chance) period_ = slept;
  return polls() && slept <= 2 * period_ + prompt;
}

void SleepHabit::note_turn(bool by_itself, bool has_read, bool has_sent, Wait wait_after) {
  if (has_read || watches_sockets(wait_after)) {
    naps_ = quiet_naps_ = 0;
  } else if (by_itself) {
    ++naps_;
    quiet_naps_ = has_sent ? 0 : quiet_naps_ + 1;
  }
}

bool SpinHabit::is_busy_in_kernel() const {
  return streak_.system_time >= std::max(least_kernel_streak, streak_.cpu * least_kernel_share);
}

bool SpinHabit::should_try(Seconds quiet_since, Seconds now) const {
  if (spins_) return true;
  if (!suspects_.empty() && !has_reader_) return now - quiet_since >= 2 * prompt;
  const bool is_suspect = !has_slept_ || (is_busy_in_kernel() && !has_reader_);
  return now - quiet_since >= (is_suspect ? patience_with_a_suspect : usual_patience);
}

void SpinHabit::note_system_time(Seconds total, Seconds cpu_since_last, Seconds now) {
  const Seconds rise = total - std::exchange(system_time_, total);
  streak_.cpu += cpu_since_last;
  streak_.system_time += rise;
  streak_.cpu_since_rise = rise.count() > 0 ? Seconds{} : streak_.cpu_since_rise + cpu_since_last;
  // A fall, or an impossible rise, means that another thread has taken over.
  const bool is_broken = rise.count() < 0 || rise > cpu_since_last + least_kernel_streak;
  const bool has_begun = streak_.system_time.count() > 0;
  if (is_broken || !has_begun || streak_.cpu_since_rise > longest_gap_in_a_streak) streak_ = {now};
}

bool SpinHabit::note_delivery(Seconds quiet_since, Seconds now, bool has_reader) {
  if (now - quiet_since >= usual_patience) has_slept_ = false;
  has_reader_ = has_reader;
  if (has_reader && has_slept_) return false;
  const bool found_in_kernel = !spins_ && suspects_.empty() && is_busy_in_kernel();
  tried_ = {found_in_kernel ? std::max(quiet_since, streak_.start) : quiet_since, now};
  if (has_reader && !has_sent_) suspects_.clear();
  has_sent_ = false;
  return true;
}

std::vector<SpinHabit::Stretch> SpinHabit::note_reading(Seconds now) {
  if (now - tried_.second > prompt) {
    suspects_.clear();
    return {};
  }
  suspects_.push_back(tried_);
  spins_ = spins_ || suspects_.size() >= (has_reader_ ? proofs_needed_beside_a_reader : proofs_needed);
  return spins_ ? std::exchange(suspects_, {}) : std::vector<Stretch>{};
}

void SpinHabit::note_sleep(Wait wait, bool had_traffic) {
  streak_ = {};
  if (!watches_sockets(wait)) return;
  suspects_.clear();
  spins_ = false;
  has_slept_ = has_slept_ || had_traffic;
}

}  // namespace secdtd::capture
