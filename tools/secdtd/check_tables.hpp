#pragma once

#include "report/table.hpp"
#include "validation/check.hpp"

namespace secdtd::cli {

/// A row for each check.
Table check_table(const CheckGroup& group, bool with_group = false);

/// A row for each group that has bounds, with every figure: for JSON and CSV.
Table group_table(const CheckGroups& groups);

/// The same groups for people: a row for the held-out points of each, and one for its other points.
Table summary_table(const CheckGroups& groups);

/// A row for each group that has no bounds, with the reason.
Table unvalidated_table(const CheckGroups& groups);

}  // namespace secdtd::cli
