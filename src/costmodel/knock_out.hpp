#pragma once

#include <cstddef>

namespace secdtd {

/// Calls level(pairs) for each level of a knock-out among `width`, as in a maximum or a tree of ANDs. An odd one out
/// goes on to the next level.
template <typename Level>
void knock_out(std::size_t width, const Level& level) {
  for (; width > 1; width -= width / 2) level(width / 2);
}

}  // namespace secdtd
