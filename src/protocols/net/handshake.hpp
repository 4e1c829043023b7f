#pragma once

#include <string>
#include <utility>
#include <vector>

#include "protocols/net/transport.hpp"

namespace secdtd {

/// What both parties must agree on, as names and values. All of it is public.
using Terms = std::vector<std::pair<std::string, std::string>>;

/// Exchanges the terms before any protocol starts. Throws RunError, on both sides, naming the first that differs.
void agree_on(Transport& transport, Party self, const Terms& terms);

}  // namespace secdtd
