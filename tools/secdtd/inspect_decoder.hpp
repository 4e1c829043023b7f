#pragma once

#include "command.hpp"

namespace secdtd::cli {

/// `inspect` on a decoder: which tokens of the prompt survive, and how the model goes on with and without the drop.
int inspect_decoder(const Arguments& arguments, const Console& console);

}  // namespace secdtd::cli
