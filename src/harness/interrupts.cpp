#include "harness/interrupts.hpp"

#include <atomic>
#include <cstring>

#include "base/errors.hpp"
#include "base/host.hpp"

namespace secdtd::harness {
namespace {

constexpr std::array guarded_signals{SIGINT, SIGTERM, SIGHUP};

std::atomic<int> noted_signal{0};
/// A signal that came too late for one run must still stop the next.
std::atomic<bool> was_reported{false};

void note_signal(int number) { noted_signal = number; }

}  // namespace

InterruptGuard::InterruptGuard() {
  // A host handles the signals itself, and cancels us.
  if (current_host() != nullptr) return;
  if (was_reported.exchange(false)) noted_signal = 0;
  struct sigaction noting {};
  noting.sa_handler = note_signal;
  for (std::size_t i = 0; i < guarded_signals.size(); ++i) {
    ::sigaction(guarded_signals[i], nullptr, &previous_[i]);
    const bool under_nohup = guarded_signals[i] == SIGHUP && previous_[i].sa_handler == SIG_IGN;
    if (!under_nohup) ::sigaction(guarded_signals[i], &noting, nullptr);
  }
}

InterruptGuard::~InterruptGuard() {
  if (current_host() != nullptr) return;
  for (std::size_t i = 0; i < guarded_signals.size(); ++i) ::sigaction(guarded_signals[i], &previous_[i], nullptr);
}

void InterruptGuard::check() const {
  stop_if_cancelled();
  if (noted_signal == 0) return;
  was_reported = true;
  throw RunError("interrupted by {}; both programs were stopped", describe_signal(noted_signal));
}

void raise_noted_interrupt() {
  if (noted_signal != 0) std::raise(noted_signal);
}

std::string describe_signal(int number) {
  const char* name = ::sigabbrev_np(number);
  return name == nullptr ? fmt::format("signal {}", number) : fmt::format("SIG{} ({})", name, ::sigdescr_np(number));
}

}  // namespace secdtd::harness
