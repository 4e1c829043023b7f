#pragma once

#include <array>
#include <string_view>

namespace secdtd {

/// In the order of sim::Step::Kind.
inline constexpr std::array<std::string_view, 5> step_kind_names{"compute", "send", "receive", "fork", "join"};

}  // namespace secdtd
