#pragma once

#include <chrono>
#include <ostream>

#include "base/errors.hpp"
#include "command.hpp"

namespace secdtd::cli {

/// One line that is rewritten in place on a terminal. Elsewhere it is silent at first, and then prints now and then.
class Progress {
 public:
  explicit Progress(const Console& console) : console_(console) {}
  Progress(const Progress&) = delete;
  Progress& operator=(const Progress&) = delete;
  ~Progress() { clear(); }

  void show(std::string_view what, std::size_t done, std::size_t total) {
    using namespace std::chrono_literals;
    const Clock::time_point now = Clock::now();
    if (now - last_ < (console_.err_is_terminal ? 100ms : 10s)) return;
    last_ = now;
    clear();
    shown_ = console_.err_is_terminal;
    const Seconds elapsed = now - start_;
    console_.err << fmt::format("{}: {} of {}, {:.0f} s{}", what, done, total, elapsed.count(), shown_ ? "" : "\n")
                 << std::flush;
  }

  /// Call it before printing anything else.
  void clear() {
    if (shown_) console_.err << "\r\033[K" << std::flush;
    shown_ = false;
  }

 private:
  using Clock = std::chrono::steady_clock;

  const Console& console_;
  Clock::time_point start_ = Clock::now();
  Clock::time_point last_ = start_;
  bool shown_ = false;
};

}  // namespace secdtd::cli
