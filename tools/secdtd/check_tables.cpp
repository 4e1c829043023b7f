#include "check_tables.hpp"

namespace secdtd::cli {
namespace {

Record fields_of_errors(const std::string& prefix, const Errors& errors) {
  const auto figure = [&](double error) { return errors.points > 0 ? Value(percent(error, 2)) : Value(); };
  return {{prefix + "median_error", figure(errors.median)}, {prefix + "worst_error", figure(errors.worst)}};
}

Value links_of(const CheckGroup& group, Points points) {
  const std::size_t links = group.links(points);
  return links > 0 ? Value(links) : Value();
}

}  // namespace

Table check_table(const CheckGroup& group, bool with_group) {
  const auto figure = [&](double value) {
    return Decimal{value, group.unit == "s" ? 3 : group.unit == "x" ? 2 : 0, ""};
  };
  const bool with_pencil = with_group || group.pencil_errors(Points::all).points > 0;
  Table table;
  for (const Check& check : group.checks) {
    Record& row = table.emplace_back((with_group ? Record{{"group", group.name}} : Record{}) +
                                     Record{{"case", check.label},
                                            {"model", figure(check.model)},
                                            {"reference", figure(check.reference)},
                                            {"unit", group.unit},
                                            {"error", percent(check.error(), 2)},
                                            {"role", name_of(check.role)}});
    if (!with_pencil) continue;
    row.push_back({"pencil", check.pencil ? Value(figure(*check.pencil)) : Value()});
    row.push_back(
        {"pencil_error", check.pencil ? Value(percent(symmetric_error(*check.pencil, check.reference), 2)) : Value()});
  }
  return table;
}

Table group_table(const CheckGroups& groups) {
  Table table;
  for (const CheckGroup& group : groups) {
    if (!group.is_validated()) continue;
    table.push_back(Record{{"group", group.name},
                           {"points", group.checks.size()},
                           {"held_out", group.errors(Points::held_out).points},
                           {"median_error", percent(group.median_error(), 2)},
                           {"median_bound", percent(group.median_bound)},
                           {"worst_error", percent(group.worst_error(), 2)},
                           {"worst_bound", percent(group.worst_bound)},
                           {"ok", group.ok()},
                           {"links", links_of(group, Points::all)}} +
                    fields_of_errors("held_out_", group.errors(Points::held_out)) +
                    fields_of_errors("other_", group.errors(Points::others)) +
                    fields_of_errors("pencil_", group.pencil_errors(Points::all)) +
                    fields_of_errors("held_out_pencil_", group.pencil_errors(Points::held_out)));
  }
  return table;
}

Table summary_table(const CheckGroups& groups) {
  Table table;
  for (const CheckGroup& group : groups) {
    for (const Points points : {Points::held_out, Points::others}) {
      const Errors errors = group.errors(points);
      if (!group.is_validated() || errors.points == 0) continue;
      table.push_back(Record{{"group", group.name},
                             {"held_out", points == Points::held_out},
                             {"points", errors.points},
                             {"links", links_of(group, points)}} +
                      fields_of_errors("", errors) + fields_of_errors("pencil_", group.pencil_errors(points)) +
                      Record{{"median_bound", percent(group.median_bound)},
                             {"worst_bound", percent(group.worst_bound)},
                             {"ok", group.keeps_bounds(points)}});
    }
  }
  return table;
}

Table unvalidated_table(const CheckGroups& groups) {
  Table table;
  for (const CheckGroup& group : groups) {
    if (group.is_validated()) continue;
    table.push_back(Record{{"group", group.name}, {"points", group.checks.size()}} +
                    fields_of_errors("", group.errors(Points::all)) + Record{{"why", group.why_unvalidated}});
  }
  return table;
}

}  // namespace secdtd::cli
