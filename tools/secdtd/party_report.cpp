#include "party_report.hpp"

#include "describe.hpp"
#include "real_run.hpp"

namespace secdtd::cli {
namespace {

constexpr std::string_view start_of_answers = "{\n  \"answers\": [\n";

Record online_fields(const Measurement& cost) { return cost_fields(cost.online_time, cost.online); }

}  // namespace

Record PartyReport::row_of(const std::vector<double>& output) const {
  return Record{{"role", name_of(self_)}} + fields_of_output(weights_, output);
}

void PartyReport::add_answer(const std::vector<double>& output, const Measurement& cost) {
  if (!lists_answers_) {
    only_output_ = output;
    return;
  }
  const bool is_first = ++listed_ == 1;
  const Record number{{"query", listed_}};
  if (format_ == Format::table) {
    console_.print(fmt::format("Prediction {}: {}\n", listed_, describe_output(weights_, output)));
  } else if (format_ == Format::json) {
    // The comma leads, so that each answer is a whole line as soon as it is known.
    console_.print(fmt::format("{}   {}{}\n", is_first ? start_of_answers : "", is_first ? ' ' : ',',
                               to_json(number + fields_of_output(weights_, output) + fields_of(cost), -1)));
  } else {
    const Record row = number + row_of(output) + online_fields(cost);
    if (is_first) console_.print(table_.emplace(format_, std::span(&row, 1)).begin());
    console_.print(table_->row(row, is_first));
  }
}

std::string PartyReport::headline(std::size_t queries) const {
  if (queries == 0) return "The client asked nothing.\n";
  if (self_ == Party::server)
    return queries == 1 ? "The client has its answer.\n" : fmt::format("The client has its {} answers.\n", queries);
  return lists_answers_ ? "" : fmt::format("Prediction: {}\n", describe_output(weights_, only_output_));
}

void PartyReport::finish(const SessionTotals& totals) const {
  const std::vector<std::string>& notes = weights_.shape.notes;
  const Record row = lists_answers_ ? Record{{"role", name_of(self_)}} : row_of(only_output_);
  const Record record = row + fields_of(totals.protocol) + fields_of(totals.options) +
                        Record{{"control", secdtd::fields_of(totals.control)}, {"queries", totals.queries}};
  if (!lists_answers_ || format_ == Format::table) {
    const std::string text = fmt::format("{}{}{}Control, apart from both: {}.\n", headline(totals.queries),
                                         describe(totals.options), describe(totals.protocol), describe(totals.control));
    console_.print_result(format_, text, record, {row + online_fields(totals.protocol)}, notes);
    return;
  }
  if (format_ == Format::json) {
    const std::string rest = to_json(record + Record{{"notes", list_of(notes)}}).substr(1);
    console_.print(fmt::format("{}  ],{}\n", listed_ == 0 ? start_of_answers : "", rest));
  } else if (table_) {
    console_.print(table_->end());
  }
  console_.print_notes(format_, notes);
}

}  // namespace secdtd::cli
