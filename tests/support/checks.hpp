#pragma once

#include <doctest/doctest.h>

#include <initializer_list>
#include <ostream>
#include <string>
#include <string_view>

#include "base/errors.hpp"
#include "base/units.hpp"

namespace secdtd {

inline std::ostream& operator<<(std::ostream& out, Bytes size) { return out << size.count << " B"; }

inline std::ostream& operator<<(std::ostream& out, const Traffic& traffic) {
  return out << traffic.to_server << " up, " << traffic.to_client << " down, " << traffic.flights << " flights";
}

namespace testing {

inline void check_mentions(const std::string& text, std::initializer_list<std::string_view> parts) {
  for (const std::string_view part : parts) {
    INFO("looking for \"", part, "\" in: ", text);
    CHECK(text.find(part) != std::string::npos);
  }
}

/// Checks that `action` throws `Error` with a message that holds each of `parts`.
template <typename Error = InputError, typename Action>
void check_refused(const Action& action, std::initializer_list<std::string_view> parts) {
  try {
    action();
    FAIL_CHECK("nothing was thrown; expected a message with: ", *parts.begin());
  } catch (const Error& error) {
    check_mentions(error.what(), parts);
  }
}

}  // namespace testing
}  // namespace secdtd
