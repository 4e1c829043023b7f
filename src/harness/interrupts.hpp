#pragma once

#include <array>
#include <csignal>
#include <string>

namespace secdtd::harness {

/// While one exists, SIGINT, SIGTERM and SIGHUP are only noted, so that the programs can be stopped before we end.
class InterruptGuard {
 public:
  InterruptGuard();
  InterruptGuard(const InterruptGuard&) = delete;
  InterruptGuard& operator=(const InterruptGuard&) = delete;
  ~InterruptGuard();

  /// Throws RunError once one of those signals has come.
  void check() const;

 private:
  std::array<struct sigaction, 3> previous_{};
};

/// For `main`: dies of the signal that a guard noted, if any. Only then does a shell break off its loop or script.
void raise_noted_interrupt();

/// "SIGSEGV (Segmentation fault)"
std::string describe_signal(int number);

}  // namespace secdtd::harness
