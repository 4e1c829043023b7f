#include "check_tables.hpp"

#include <algorithm>

namespace secdtd::cli {

Table check_table(const CheckGroup& group, bool with_group) {
  const auto figure = [&](double value) {
    return Decimal{value, group.unit == "s" ? 3 : group.unit == "x" ? 2 : 0, ""};
  };
  Table table;
  for (const Check& check : group.checks) {
    table.push_back((with_group ? Record{{"group", group.name}} : Record{}) +
                    Record{{"case", check.label},
                           {"model", figure(check.model)},
                           {"reference", figure(check.reference)},
                           {"unit", group.unit},
                           {"error", percent(check.error(), 2)},
                           {"role", name_of(check.role)}});
  }
  return table;
}

Table group_table(const CheckGroups& groups) {
  Table table;
  for (const CheckGroup& group : groups) {
    const auto held_out = std::count_if(group.checks.begin(), group.checks.end(),
                                        [](const Check& check) { return check.role == Role::predicted; });
    table.push_back({{"group", group.name},
                     {"points", group.checks.size()},
                     {"held_out", static_cast<std::size_t>(held_out)},
                     {"median_error", percent(group.median_error(), 2)},
                     {"median_bound", percent(group.median_bound)},
                     {"worst_error", percent(group.worst_error(), 2)},
                     {"worst_bound", percent(group.worst_bound)},
                     {"ok", group.ok()}});
  }
  return table;
}

}  // namespace secdtd::cli
