#pragma once

#include "costmodel/bumblebee/conversation.hpp"

namespace secdtd::bumblebee {

/// Adds what one of our protocols' primitive calls takes with SPU's primitives.
void price_call(Conversation& conversation, const Call& call);

}  // namespace secdtd::bumblebee
