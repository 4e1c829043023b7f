#pragma once

#include <atomic>
#include <exception>
#include <map>
#include <string>

namespace secdtd {

/// Unwinds work that its host has cancelled. It is no RunError, so that no fallback takes it for a failure.
struct Cancelled : std::exception {
  [[nodiscard]] const char* what() const noexcept override { return "cancelled"; }
};

/// A program that runs commands inside its own process, as Python does. It handles signals itself and stops the work by
/// cancelling it, and it may have inputs that were never saved to a file. The `secdtd` program has no host.
class Host {
 public:
  /// Texts that are read in place of the files of those names.
  using Files = std::map<std::string, std::string>;

  explicit Host(Files files = {}) : files_(std::move(files)) {}

  [[nodiscard]] const Files& files() const { return files_; }

  /// From any thread. The work throws Cancelled at its next check.
  void cancel() { cancelled_ = true; }
  void stop_if_cancelled() const {
    if (cancelled_.load(std::memory_order_relaxed)) throw Cancelled();
  }

 private:
  Files files_;
  std::atomic<bool> cancelled_{false};
};

/// While one exists, this thread works for `host`, which may be null. The workers of `run_in_order` inherit it.
class HostScope {
 public:
  explicit HostScope(Host* host);
  HostScope(const HostScope&) = delete;
  HostScope& operator=(const HostScope&) = delete;
  ~HostScope();

 private:
  Host* outer_;
};

/// This thread's host, or null.
Host* current_host();

/// Long loops call this, so that Ctrl-C in a notebook stops them.
void stop_if_cancelled();

/// The host's text for this file name, or null.
const std::string* hosted_file(const std::string& name);

}  // namespace secdtd
