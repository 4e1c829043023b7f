#pragma once

#include "command.hpp"

namespace secdtd::cli {

/// `party` with a decoder's checkpoint: one generation on one connection. The server learns the lengths in the
/// handshake.
int run_generating_party(const Arguments& arguments, const Console& console, Party self);

}  // namespace secdtd::cli
