#pragma once

#include "model/graph/operator.hpp"
#include "protocols/engine/engine.hpp"

namespace secdtd {

/// One row for each text of a `pool` operator. `valid` has a 1 for each real token, and those come first. A mean is
/// left as a sum, since only the client knows how many real tokens to divide by.
Shares pool_rows(Engine& engine, const Operator& op, const Shares& rows, const Shares& valid);

}  // namespace secdtd
