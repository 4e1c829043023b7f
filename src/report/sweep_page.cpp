#include <algorithm>
#include <map>
#include <set>
#include <utility>

#include "base/csv.hpp"
#include "base/json_document.hpp"
#include "base/parse.hpp"
#include "base/text.hpp"
#include "report/bounds.hpp"
#include "report/records.hpp"
#include "report/sections.hpp"

namespace secdtd {
namespace {

/// Together they tell a sweep's runs apart, besides the length, the network and its link.
constexpr std::array<std::string_view, 7> naming_keys{"framework", "machine", "model",  "drop",
                                                      "score",     "select",  "compact"};
constexpr std::array<std::string_view, 6> naming_sizes{"layers", "hidden", "heads", "ffn", "threads", "cores"};
/// Likewise, but the first release did not write them.
constexpr std::array<std::string_view, 2> added_keys{"activation", "norm"};
constexpr std::size_t most_notes = 40;
constexpr std::size_t most_series = 7;
constexpr std::size_t most_bars = 24;

/// A row of either kind of file.
struct Cells {
  std::function<std::string(std::string_view)> text;
  std::function<double(std::string_view key, double least)> number;
  std::function<bool(std::string_view)> is_filled;
};

struct SavedRow {
  std::vector<std::string> names;
  CostPoint outcome;
};

/// The distinct notes of a sweep, in the order in which they first appear.
class SavedNotes {
 public:
  void add(std::string_view note) {
    if (!note.empty() && !seen_.contains(note)) in_order_.push_back(*seen_.emplace(note).first);
  }
  [[nodiscard]] const std::vector<std::string>& in_order() const { return in_order_; }

  void add_cell(std::string_view cell) {
    for (std::size_t end = 0; (end = cell.find(note_separator)) != std::string_view::npos;) {
      add(cell.substr(0, end));
      cell.remove_prefix(end + note_separator.size());
    }
    add(cell);
  }

 private:
  std::set<std::string, std::less<>> seen_;
  std::vector<std::string> in_order_;
};

std::vector<std::string> workload_names(const Cells& cells) {
  const double batch = cells.is_filled("batch") ? cells.number("batch", 1) : 1;
  const double new_tokens = cells.is_filled("new_tokens") ? cells.number("new_tokens", 0) : 0;
  return {fmt::format("batch {}", batch), fmt::format("{} new tokens", new_tokens),
          new_tokens > 0 && cells.is_filled("kv_cache") ? "cache " + cells.text("kv_cache") : ""};
}

std::vector<std::string> link_names(const Cells& cells) {
  const auto named = [&](std::string_view key, const auto& name_of) {
    return cells.is_filled(key) ? name_of(cells.number(key, 0)) : std::string();
  };
  return {cells.text("link"),
          cells.is_filled("congestion") ? cells.text("congestion") : "",
          named("loss", [](double share) { return fmt::format("{:.4g}% loss", 100 * share); }),
          named("queue_bytes", [](double size) { return to_text(Bytes{static_cast<std::uint64_t>(size)}) + " queue"; }),
          named("jitter_ms", [](double time) { return fmt::format("{:.4g} ms jitter", time); }),
          cells.text("duplex")};
}

std::vector<std::string> model_names(const Cells& cells) {
  std::vector<std::string> names;
  names.reserve(naming_keys.size() + naming_sizes.size());
  for (const std::string_view key : naming_keys) names.push_back(cells.text(key));
  for (const std::string_view key : naming_sizes) names.push_back(fmt::format("{} {}", key, cells.number(key, 1)));
  // The layers without their counts, which change with the length.
  std::vector<std::string> layers;
  const std::string plan = cells.text("drop_layers");
  for (const std::string_view drop : split(plan, ',')) layers.emplace_back(drop.substr(0, drop.find(':')));
  names.push_back(plan.empty() ? "" : "at " + join(layers, ","));
  for (std::string& name : workload_names(cells)) names.push_back(std::move(name));
  for (const std::string_view key : added_keys) names.push_back(cells.is_filled(key) ? cells.text(key) : "");
  return names;
}

/// An earlier release wrote no bounds.
BoundedTime read_time(const Cells& cells, const std::string& key) {
  const double time = cells.number(key, 0);
  if (!cells.is_filled(key + "_low")) return {Seconds{time}, Seconds{time}, Seconds{time}};
  return {Seconds{time}, Seconds{std::min(cells.number(key + "_low", 0), time)},
          Seconds{std::max(cells.number(key + "_high", 0), time)}};
}

SavedRow read_row(const Cells& cells) {
  const bool is_replay = cells.is_filled("trace_file");
  SavedRow row{is_replay ? std::vector{cells.text("trace_file"), fmt::format("cores {}", cells.number("cores", 1))}
                         : model_names(cells)};
  for (std::string& name : link_names(cells)) row.names.push_back(std::move(name));
  const auto seconds = [&](std::string_view key) { return Seconds{cells.number(key, 0)}; };
  row.outcome = {
      "",
      is_replay ? 0 : static_cast<std::size_t>(cells.number("tokens", 1)),
      Rate{cells.number("bandwidth_mbps", 1e-3) * 1e6},
      Seconds{cells.number("rtt_ms", 0) / 1e3},
      {seconds("compute_seconds"), seconds("transfer_seconds"), seconds("waiting_seconds")},
      read_time(cells, "seconds"),
      read_time(cells, "baseline_seconds"),
      Bytes{static_cast<std::uint64_t>(cells.number("bytes_to_server", 0) + cells.number("bytes_to_client", 0))},
      cells.text("basis")};
  if (cells.is_filled("first_token_seconds"))
    row.outcome.token_times = {read_time(cells, "first_token_seconds"), read_time(cells, "seconds_per_token")};
  row.outcome.time.compute = std::max(row.outcome.time.compute, Seconds{1e-12});
  return row;
}

std::vector<SavedRow> read_rows(const TextFile& file, SavedNotes& notes) {
  constexpr double most = 1e18;
  std::vector<SavedRow> rows;
  if (trim(file.text).starts_with('[')) {
    for (const JsonValue& row : JsonValue::parse(file).items()) {
      rows.push_back(read_row({[&](std::string_view key) { return row.at(key).text(); },
                               [&](std::string_view key, double least) { return row.at(key).number(least, most); },
                               [&](std::string_view key) { return row.find(key).has_value(); }}));
      if (const auto listed = row.find("notes")) {
        for (const JsonValue& note : listed->items()) notes.add(note.text());
      }
    }
    if (rows.empty()) throw InputError("{}: has no rows", file.name);
    return rows;
  }
  for (const CsvRow& row : parse_csv(file)) {
    // Shards that were put end to end repeat the header.
    if (row.text("seconds") == "seconds") continue;
    if (row.has("trace_file") && row.text("trace_file").empty())
      throw InputError("{}: names no trace, so it is not a run; remove it if it is a total", row.where());
    if (!row.has("trace_file") && (row.text("model").empty() || row.text("drop").empty()))
      throw InputError("{}: names no model or no drop, so it is not a run; remove it if it is a total", row.where());
    rows.push_back(read_row({[&](std::string_view key) { return row.text(key); },
                             [&](std::string_view key, double least) {
                               const double value = row.number(key);
                               if (value < least || value > most)
                                 throw InputError("{}: {} is not from {} to {}", row.where(key), value, least, most);
                               return value;
                             },
                             [&](std::string_view key) { return !row.text_or(key, "").empty(); }}));
    notes.add_cell(row.text_or("notes", ""));
  }
  if (rows.empty()) throw InputError("{}: has no rows", file.name);
  return rows;
}

/// Whether rows that have one name so far differ in this setting.
bool tells_apart(const std::vector<SavedRow>& rows, std::size_t key) {
  std::map<std::string_view, std::string_view> value_by_name;
  return std::any_of(rows.begin(), rows.end(), [&](const SavedRow& row) {
    return value_by_name.try_emplace(row.outcome.name, row.names[key]).first->second != row.names[key];
  });
}

/// Names each row by the settings that it takes to tell them apart, and returns those that do not vary.
std::string name_rows(std::vector<SavedRow>& rows) {
  std::vector<std::string> common;
  for (std::size_t key = 0; key < rows.front().names.size(); ++key) {
    std::set<std::string> values;
    for (const SavedRow& row : rows) values.insert(row.names[key]);
    values.erase("");
    if (values.size() == 1) common.push_back(*values.begin());
    if (values.size() <= 1 || !tells_apart(rows, key)) continue;
    for (SavedRow& row : rows) {
      if (!row.names[key].empty()) row.outcome.name += (row.outcome.name.empty() ? "" : " ") + row.names[key];
    }
  }
  for (SavedRow& row : rows) {
    if (row.outcome.name.empty()) row.outcome.name = row.names.front();
  }
  return join(common);
}

template <typename Wanted>
std::vector<CostPoint> outcomes_where(const std::vector<SavedRow>& rows, std::size_t most_names, const Wanted& wanted) {
  std::vector<CostPoint> outcomes;
  std::set<std::string> names;
  for (const SavedRow& row : rows) {
    if (!wanted(row.outcome) || (names.size() == most_names && !names.contains(row.outcome.name))) continue;
    names.insert(row.outcome.name);
    outcomes.push_back(row.outcome);
  }
  return outcomes;
}

bool fills_grid(const std::vector<CostPoint>& outcomes) {
  std::set<double> bandwidths;
  std::set<double> rtts;
  std::set<std::pair<double, double>> both;
  for (const CostPoint& outcome : outcomes) {
    bandwidths.insert(outcome.bandwidth.bits_per_second);
    rtts.insert(outcome.rtt.count());
    both.emplace(outcome.bandwidth.bits_per_second, outcome.rtt.count());
  }
  return both.size() == bandwidths.size() * rtts.size();
}

std::string network_of(const CostPoint& outcome) {
  return fmt::format("{} and {}", to_text(outcome.bandwidth), to_text(outcome.rtt));
}

}  // namespace

Page sweep_page(const TextFile& sweep) {
  SavedNotes notes;
  std::vector<SavedRow> rows = read_rows(sweep, notes);
  const bool of_traces = rows.front().outcome.tokens == 0;
  if (std::any_of(rows.begin(), rows.end(),
                  [&](const SavedRow& row) { return (row.outcome.tokens == 0) != of_traces; }))
    throw InputError("{}: has rows of models and rows of traces; give one kind", sweep.name);
  const std::string common = name_rows(rows);
  const auto by = [&](auto key) {
    return std::minmax_element(rows.begin(), rows.end(),
                               [&](const SavedRow& a, const SavedRow& b) { return key(a.outcome) < key(b.outcome); });
  };
  const auto by_time = by([](const CostPoint& outcome) { return outcome.time.total(); });
  // Traces have no speed-up, so their page shows the network on which the slowest run was.
  const CostPoint& best =
      (of_traces ? by_time : by([](const CostPoint& outcome) { return outcome.speedup(); })).second->outcome;
  const std::string at_length = of_traces ? "" : fmt::format(" at {} tokens", best.tokens);

  Page page{fmt::format("A sweep of {} runs: {}", rows.size(), sweep.name),
            fmt::format("They take from {} to {}; {} {}{} on {}, where the bottleneck is {}.",
                        describe(by_time.first->outcome.total), describe(by_time.second->outcome.total),
                        of_traces ? "the slowest is"
                                  : fmt::format("the best speed-up is {}, for", to_text(times(best.speedup()))),
                        best.name, at_length, network_of(best), best.time.bottleneck())};
  const auto on_best_network = [&](const CostPoint& outcome) {
    return outcome.bandwidth == best.bandwidth && outcome.rtt == best.rtt;
  };
  page.sections.push_back(
      comparison_section("runs", "The runs side by side",
                         fmt::format("On {}{}; at most {} are shown.", network_of(best), at_length, most_bars),
                         outcomes_where(rows, most_bars, [&](const CostPoint& outcome) {
                           return on_best_network(outcome) && outcome.tokens == best.tokens;
                         })));
  if (!of_traces) {
    page.sections.push_back(
        length_section(fmt::format("On {}; at most {} runs are shown.", network_of(best), most_series),
                       outcomes_where(rows, most_series, on_best_network)));
  }

  std::vector<CostPoint> networks = outcomes_where(
      rows, 1, [&](const CostPoint& outcome) { return outcome.name == best.name && outcome.tokens == best.tokens; });
  const std::string subject = fmt::format("For {}{}.", best.name, at_length);
  if (fills_grid(networks)) {
    page.sections.push_back(network_section(subject, networks));
  } else {
    networks.resize(std::min(networks.size(), most_bars));
    for (CostPoint& outcome : networks) outcome.name = network_of(outcome);
    page.sections.push_back(comparison_section("networks", "By network", subject, networks));
  }
  page.notes = notes.in_order();
  Section assumptions{"assumptions", "Assumptions",
                      fmt::format("Common to the runs: {}. The tables give each run's basis.", common)};
  if (!page.notes.empty()) assumptions.text += " Each note is on one run or more.";
  if (page.notes.size() > most_notes) {
    assumptions.text += fmt::format(" The file has {} further notes.", page.notes.size() - most_notes);
    std::stable_partition(page.notes.begin(), page.notes.end(), is_warning);
    page.notes.resize(most_notes);
  }
  for (const std::string& note : page.notes) assumptions.table.push_back({{"note", note}});
  page.sections.push_back(std::move(assumptions));
  return page;
}

}  // namespace secdtd
