#pragma once

#include <fmt/core.h>

#include <stdexcept>
#include <utility>

namespace secdtd {

/// The user's input is wrong. The message names the file or flag, the field and the value. Exit code 2.
class InputError : public std::runtime_error {
 public:
  template <typename... Args>
  explicit InputError(fmt::format_string<Args...> message, Args&&... args)
      : std::runtime_error(fmt::format(message, std::forward<Args>(args)...)) {}
};

/// A run broke although its input was good: a peer went away, a disk filled up. Exit code 1.
class RunError : public std::runtime_error {
 public:
  template <typename... Args>
  explicit RunError(fmt::format_string<Args...> message, Args&&... args)
      : std::runtime_error(fmt::format(message, std::forward<Args>(args)...)) {}
};

/// Guards a contract between parts of this program. Stays on in release builds.
inline void require(bool condition, const char* contract) {
  if (!condition) throw std::logic_error(contract);
}

}  // namespace secdtd
