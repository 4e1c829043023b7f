#pragma once

#include "capture/lanes.hpp"

namespace secdtd::capture {

/// Lanes whose items know their stage. A message is sent and received in the same one.
struct StagedLayout {
  Layout layout;
  std::vector<std::uint32_t> names;  ///< by stage; `none` before the first mark
};

StagedLayout arrange_in_stages(const Recording& recording);

}  // namespace secdtd::capture
