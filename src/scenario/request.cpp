#include "scenario/request.hpp"

#include "base/parse.hpp"
#include "base/text.hpp"

namespace secdtd {
namespace {

template <typename Enum, std::size_t size>
void read_choice(const FlagValues& values, const std::string& flag, const std::array<std::string_view, size>& names,
                 std::optional<Enum>& choice) {
  if (values.has(flag)) choice = parse_enum<Enum>(values.text(flag), values.field(flag), names);
}

void read_count(const FlagValues& values, const std::string& flag, std::size_t most, std::size_t& count) {
  if (values.has(flag)) count = values.count(flag, 1, most);
}

void read_duration(const FlagValues& values, const std::string& flag, std::optional<Seconds>& time) {
  if (values.has(flag)) time = parse_duration(values.text(flag), values.field(flag));
}

}  // namespace

std::vector<std::string_view> select_choices() {
  std::vector<std::string_view> names(select_method_names.begin(), select_method_names.end());
  names.emplace_back("auto");
  return names;
}

ModelRequest parse_model(const FlagValues& values) {
  ModelRequest request;
  request.source = values.text_or("--model", request.source);
  ShapeChanges& changes = request.changes;
  read_count(values, "--layers", most_layers, changes.layers);
  read_count(values, "--hidden", most_hidden, changes.hidden);
  read_count(values, "--heads", most_heads, changes.heads);
  read_count(values, "--ffn", most_ffn, changes.ffn);
  read_choice(values, "--activation", ffn_activation_names, changes.activation);
  if (values.has("--norm")) {
    constexpr std::array<std::string_view, 4> spellings{"layer", "rms", "layernorm", "rmsnorm"};
    changes.norm = static_cast<NormKind>(parse_choice(values.text("--norm"), values.field("--norm"), spellings) %
                                         norm_kind_names.size());
  }
  changes.assumed_family = values.text_or_empty("--assume-family");
  return request;
}

SystemRequest parse_system(const FlagValues& values) {
  SystemRequest request;
  request.framework = values.text_or("--framework", request.framework);
  request.machine = values.text_or("--machine", request.machine);
  read_count(values, "--threads", most_workers, request.threads);
  read_count(values, "--cores", most_cores, request.cores);
  const std::size_t ot = parse_choice(values.text_or("--ot", "auto"), values.field("--ot"), ot_choices);
  if (ot < ot_kind_names.size()) request.native.ot = static_cast<OtKind>(ot);
  if (values.has("--exact")) request.native.arithmetic = Arithmetic::exact;
  request.overlap = values.has("--overlap");
  request.seed = values.seed().value_or(request.seed);
  if (values.has("--drop-trace")) {
    const std::string files = values.text("--drop-trace");
    for (const std::string_view file : split(files, ',')) request.drop_traces.emplace_back(file);
  }
  return request;
}

NetworkRequest parse_network(const FlagValues& values) {
  NetworkRequest request;
  request.source = values.text_or("--network", request.source);
  if (values.has("--bandwidth"))
    request.bandwidth = parse_rate(values.text("--bandwidth"), values.field("--bandwidth"));
  read_duration(values, "--rtt", request.rtt);
  read_duration(values, "--jitter", request.jitter);
  read_choice(values, "--link", sim::link_model_names, request.link);
  read_choice(values, "--duplex", sim::duplex_names, request.duplex);
  read_choice(values, "--congestion", sim::congestion_names, request.congestion);
  if (values.has("--loss")) request.loss = sim::parse_loss(values.text("--loss"), values.field("--loss"));
  if (values.has("--queue")) request.queue = sim::parse_queue(values.text("--queue"), values.field("--queue"));
  request.seed = values.seed().value_or(request.seed);
  return request;
}

DropRequest parse_drop(const FlagValues& values, const std::string& select_flag) {
  if (values.has("--drop-layers") && !values.has("--drop"))
    throw InputError("{} needs a scheme, such as {} secdtd", values.field("--drop-layers"), values.field("--drop"));
  DropRequest request{
      parse_enum<DropScheme>(values.text_or("--drop", "none"), values.field("--drop"), drop_scheme_names),
      values.text_or_empty("--drop-layers")};
  if (values.has("--drop-layers") && trim(request.layers).empty())
    throw InputError("{}: '' names no layer", values.field("--drop-layers"));
  read_choice(values, "--score", scoring_names, request.score);
  read_choice(values, "--compact", compact_method_names, request.compact);
  if (values.has(select_flag)) {
    const std::size_t choice = parse_choice(values.text(select_flag), values.field(select_flag), select_choices());
    request.fastest_selection = choice == select_method_names.size();
    request.select = request.fastest_selection ? SelectMethod::omsel : static_cast<SelectMethod>(choice);
  }
  read_count(values, "--rounds", 256, request.rounds);
  if (values.has("--keep-first")) request.ends.first = values.count("--keep-first", 0, most_tokens);
  if (values.has("--keep-last")) request.ends.last = values.count("--keep-last", 1, most_tokens);
  if (values.has("--mcn-exponent")) request.mcn_exponent = values.number("--mcn-exponent", 0, 4);
  if (values.has("--mcn-epsilon")) request.mcn_epsilon = values.number("--mcn-epsilon", 1.0 / 64, 64);
  return request;
}

Workload parse_workload(const FlagValues& values) {
  Workload workload;
  read_count(values, "--batch", most_batch, workload.batch);
  if (values.has("--new-tokens")) workload.new_tokens = values.count("--new-tokens", 0, most_new_tokens);
  workload.kv_cache = parse_choice(values.text_or("--kv-cache", "on"), values.field("--kv-cache"), kv_cache_names) == 0;
  return workload;
}

ScenarioRequest parse_scenario(const FlagValues& values) {
  ScenarioRequest request{parse_model(values), parse_system(values), parse_network(values), parse_drop(values)};
  read_count(values, "--tokens", most_tokens, request.tokens);
  request.workload = parse_workload(values);
  return request;
}

}  // namespace secdtd
