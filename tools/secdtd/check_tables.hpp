#pragma once

#include "report/table.hpp"
#include "validation/check.hpp"

namespace secdtd::cli {

/// A row for each check.
Table check_table(const CheckGroup& group, bool with_group = false);

/// A row for each group.
Table group_table(const CheckGroups& groups);

}  // namespace secdtd::cli
