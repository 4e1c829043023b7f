#include "sweep_grid.hpp"

#include <algorithm>
#include <cmath>

#include "base/parse.hpp"
#include "base/text.hpp"
#include "scenario_flags.hpp"

namespace secdtd::cli {
namespace {

constexpr std::size_t most_values = 1'000'000;
constexpr std::size_t most_systems = 4096;

/// "a,b,A..B:N", where A..B:N is N values from A to B, evenly spaced on a log scale.
std::vector<double> parse_values(const Arguments& arguments, const std::string& flag,
                                 const std::function<double(std::string_view)>& parse) {
  const std::string text = arguments.text(flag);
  std::vector<double> values;
  for (const std::string_view item : split(text, ',')) {
    const std::size_t dots = item.find("..");
    if (dots == std::string_view::npos) {
      values.push_back(parse(item));
      continue;
    }
    const std::size_t colon = item.find(':', dots);
    if (colon == std::string_view::npos)
      throw InputError("{}: {} needs a number of values, as in A..B:20", flag, quote(item));
    const double first = parse(item.substr(0, dots));
    const double last = parse(item.substr(dots + 2, colon - dots - 2));
    const std::size_t count = parse_count(item.substr(colon + 1), flag + ": the number of values", 1, most_values);
    if (first <= 0 || last <= 0)
      throw InputError("{}: {} is on a log scale, so both ends must be above 0", flag, quote(item));
    if (values.size() + count > most_values)
      throw InputError("{}: has more than the limit of {} values", flag, most_values);
    values.push_back(first);
    for (std::size_t i = 1; i < count; ++i) {
      const double value = first * std::pow(last / first, static_cast<double>(i) / static_cast<double>(count - 1));
      // To twelve digits, so that the middle of 10..1000 is 100.
      values.push_back(i + 1 == count ? last : to_number(fmt::format("{:.12g}", value)).value());
    }
  }
  return values;
}

std::vector<std::size_t> parse_counts(const Arguments& arguments, const std::string& flag, std::size_t most) {
  std::vector<std::size_t> counts;
  for (const double value : parse_values(arguments, flag, [&](std::string_view text) {
         return static_cast<double>(parse_count(text, flag, 1, most));
       })) {
    counts.push_back(static_cast<std::size_t>(std::llround(value)));
  }
  return counts;
}

/// Each of `sets` once for every value of the flag, if it was given.
std::vector<Arguments> expand(const std::vector<Arguments>& sets, const std::string& flag, char separator = ',') {
  if (!sets.front().has(flag)) return sets;
  const std::string text = sets.front().text(flag);
  std::vector<std::string> values;
  const std::map<std::string, std::size_t> counted{{"--layers", most_layers},   {"--hidden", most_hidden},
                                                   {"--heads", most_heads},     {"--ffn", most_ffn},
                                                   {"--threads", most_workers}, {"--cores", most_cores}};
  if (counted.contains(flag)) {
    for (const std::size_t count : parse_counts(sets.front(), flag, counted.at(flag)))
      values.push_back(std::to_string(count));
  } else {
    for (const std::string_view value : split(text, separator)) values.emplace_back(value);
  }
  if (sets.size() * values.size() > most_systems)
    throw InputError("{}: makes more than the limit of {} combinations of names", flag, most_systems);
  std::vector<Arguments> expanded;
  for (const Arguments& set : sets) {
    for (const std::string& value : values) expanded.push_back(set.with(flag, value));
  }
  return expanded;
}

}  // namespace

SweepGrid::SweepGrid(const Arguments& arguments) : tokens_(parse_counts(arguments, "--tokens", most_tokens)) {
  if (arguments.has("--bandwidth")) {
    const auto parse = [](std::string_view text) { return parse_rate(text, "--bandwidth").bits_per_second; };
    for (const double value : parse_values(arguments, "--bandwidth", parse)) bandwidths_.push_back({value});
  }
  if (arguments.has("--rtt")) {
    const auto parse = [](std::string_view text) { return parse_duration(text, "--rtt").count(); };
    for (const double value : parse_values(arguments, "--rtt", parse)) rtts_.emplace_back(value);
  }
  const std::vector<Arguments> links =
      expand(expand(expand({arguments.without("--bandwidth").without("--rtt")}, "--network"), "--link"), "--duplex");
  std::vector<Arguments> sets{arguments};
  for (const char* flag :
       {"--framework", "--machine", "--model", "--layers", "--hidden", "--heads", "--ffn", "--threads", "--cores"})
    sets = expand(sets, flag);
  for (const Arguments& set : sets) {
    systems_.push_back(read_system(set, read_model(set)));
    make_cost_model(systems_.back().framework, systems_.back().model, systems_.back().machine);
    networks_.emplace_back();
    for (const Arguments& link : links) networks_.back().push_back(read_network(link, systems_.back().machine));
  }
  read_drops(arguments);

  double points = 1;
  for (const std::size_t extent : extents()) points *= static_cast<double>(extent);
  if (points > most_sweep_points)
    throw InputError("the sweep has {:.0f} points, above the limit of {}", points, most_sweep_points);
  // A plan that fits the fewest tokens fits more.
  for (const System& system : systems_) {
    for (const Drop& drop : drops_)
      make_drop_plan(drop.scheme, drop.layers, *std::min_element(tokens_.begin(), tokens_.end()), system.model.layers);
  }
}

void SweepGrid::read_drops(const Arguments& arguments) {
  for (const Arguments& set :
       expand(expand(expand(expand(expand({arguments}, "--drop"), "--drop-layers", '/'), "--score"), "--select"),
              "--compact")) {
    const DropScheme scheme = read_scheme(set);
    // In a list of methods, --rounds is for OMSel's rows.
    const std::string method = lower_case(set.text_or_empty("--select"));
    const bool has_no_rounds =
        (method == "bitonic" || method == "rank") && arguments.text("--select").find(',') != std::string::npos;
    drops_.push_back({scheme, set.text_or_empty("--drop-layers"),
                      read_drop_settings(has_no_rounds ? set.without("--rounds") : set, scheme)});
  }
}

std::array<std::size_t, 6> SweepGrid::extents() const {
  return {systems_.size(),
          tokens_.size(),
          drops_.size(),
          networks_.front().size(),
          std::max<std::size_t>(bandwidths_.size(), 1),
          std::max<std::size_t>(rtts_.size(), 1)};
}

std::size_t SweepGrid::size() const {
  std::size_t size = 1;
  for (const std::size_t extent : extents()) size *= extent;
  return size;
}

SweepGrid::Point SweepGrid::at(std::size_t index) const {
  std::array<std::size_t, 6> place = extents();
  for (auto extent = place.rbegin(); extent != place.rend(); ++extent)
    *extent = std::exchange(index, index / *extent) % *extent;
  const Drop& drop = drops_[place[2]];
  Point point{place[0], drop.choice, networks_[place[0]][place[3]]};
  point.drop.plan = make_drop_plan(drop.scheme, drop.layers, tokens_[place[1]], systems_[place[0]].model.layers);
  if (!bandwidths_.empty()) point.network.bandwidth = bandwidths_[place[4]];
  if (!rtts_.empty()) point.network.rtt = rtts_[place[5]];
  if (!bandwidths_.empty() || !rtts_.empty()) point.network.name = "custom";
  return point;
}

std::vector<std::size_t> SweepGrid::landmarks() const {
  std::vector<std::size_t> points{0, size() - 1};
  std::size_t stride = size();
  const std::array<std::size_t, 6> sizes = extents();
  for (std::size_t axis = 0; axis < 4; ++axis) {
    stride /= sizes.at(axis);
    for (std::size_t i = 1; i < sizes.at(axis) && axis != 1; ++i) points.push_back(i * stride);
  }
  return points;
}

Flag shard_flag() { return {"--shard", "I/N", "does only the I-th of N equal parts, counted from 1, for job arrays"}; }

Shard read_shard(const Arguments& arguments, std::size_t count) {
  if (!arguments.has("--shard")) return {0, count};
  const std::string text = arguments.text("--shard");
  const std::vector<std::string_view> parts = split(text, '/');
  if (parts.size() != 2) throw InputError("--shard: {} is not of the form I/N, such as 2/8", quote(text));
  const std::size_t shards = parse_count(parts[1], "--shard: the number of parts", 1, 1'000'000);
  const std::size_t which = parse_count(parts[0], "--shard: the part", 1, shards);
  return {count * (which - 1) / shards, count * which / shards};
}

}  // namespace secdtd::cli
