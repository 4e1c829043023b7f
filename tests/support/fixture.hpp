#pragma once

#include <fmt/format.h>

#include <string>
#include <string_view>

namespace secdtd::testing {

/// The path of a file or folder in tests/fixtures.
inline std::string fixture(std::string_view name) { return fmt::format("{}/{}", SECDTD_FIXTURES, name); }

}  // namespace secdtd::testing
