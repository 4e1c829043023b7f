#pragma once

#include <cstdint>
#include <memory>

#include "base/units.hpp"

namespace secdtd::sim {

struct TcpState;

/// What a link remembers from one block to the next. On a steady ideal link, nothing.
struct LinkState {
  std::shared_ptr<const TcpState> tcp;  ///< null while no connection has been used
  Seconds clock{};
  std::uint64_t draws = 0;

  /// Whether a block takes the same time after either.
  bool operator==(const LinkState& other) const;
};

}  // namespace secdtd::sim
