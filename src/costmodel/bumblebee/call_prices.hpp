#pragma once

#include "costmodel/bumblebee/conversation.hpp"

namespace secdtd::bumblebee {

/// Adds what one of our protocols' primitive calls takes with SPU's primitives.
void price_call(Conversation& conversation, const Call& call);

/// The stage that makes those calls, after whatever the conversation holds already.
sim::Stage price_calls(Conversation conversation, const StageCalls& stage);

}  // namespace secdtd::bumblebee
