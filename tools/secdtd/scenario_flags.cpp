#include "scenario_flags.hpp"

#include "base/parallel.hpp"
#include "base/parse.hpp"
#include "base/presets.hpp"
#include "base/text.hpp"

namespace secdtd::cli {
namespace {

/// The help starts with the choices, and `more` goes on from there.
template <typename Names>
Flag choice_flag(std::string name, std::string value_name, const Names& names, std::string_view more,
                 std::string fallback = "") {
  std::vector<std::string> choices(names.begin(), names.end());
  return {std::move(name), std::move(value_name), join(choices).append(more), std::move(fallback), choices};
}

}  // namespace

Flag format_flag() { return choice_flag("--format", "FORMAT", format_names, "", "table"); }

Flag seed_flag(const std::string& help) { return {"--seed", "N", help}; }

Flag tokens_flag(const std::string& fallback) {
  return {
      "--tokens", "N",
      fmt::format("the input's length, padding included{}", fallback.empty() ? "; 128, or an image model's own" : ""),
      fallback};
}

std::size_t read_tokens(const FlagValues& values) { return values.count("--tokens", 1, most_tokens); }

Flag jobs_flag() { return {"--jobs", "N", "threads of this program; all cores by default"}; }

std::size_t read_jobs(const FlagValues& values) {
  return values.has("--jobs") ? values.count("--jobs", 1, 1024) : available_cores();
}

Flag shard_flag() { return {"--shard", "I/N", "does only the I-th of N equal parts, counted from 1, for job arrays"}; }

Shard read_shard(const FlagValues& values, std::size_t count) {
  if (!values.has("--shard")) return {0, count};
  const std::string text = values.text("--shard");
  const std::vector<std::string_view> parts = split(text, '/');
  if (parts.size() != 2) throw InputError("--shard: {} is not of the form I/N, such as 2/8", quote(text));
  const std::size_t shards = parse_count(parts[1], "--shard: the number of parts", 1, 1'000'000);
  const std::size_t which = parse_count(parts[0], "--shard: the part", 1, shards);
  return {count * (which - 1) / shards, count * which / shards};
}

Flags model_flags(const std::string& fallback) {
  return {choice_flag("--model", "NAME", preset_names("configs/models"), ", or a config.json", fallback),
          {"--layers", "N", "replaces the model's number of layers"},
          {"--hidden", "N", "replaces its hidden size"},
          {"--heads", "N", "replaces its number of attention heads"},
          {"--ffn", "N", "replaces its feed-forward size"},
          choice_flag("--activation", "NAME", ffn_activation_names, "; replaces its feed-forward activation"),
          choice_flag("--norm", "NAME", norm_kind_names, "; replaces its kind of norm"),
          {"--assume-family", "NAME", "reads a config.json of an unknown family as one of this, such as llama"}};
}

ModelShape read_model(const FlagValues& values) { return resolve_model(parse_model(values)); }

Flags workload_flags() {
  return {{"--new-tokens", "N", "generates so many tokens after the input, with a decoder"},
          choice_flag("--kv-cache", "STATE", kv_cache_names, "; whether keys and values are kept between steps", "on"),
          {"--batch", "N", "texts of the same length that run together", "1"}};
}

Flags native_flags() {
  return {choice_flag("--ot", "KIND", ot_choices,
                      "; native's oblivious transfer, by default whichever is faster on the network", "auto"),
          {"--exact", "", "native rounds exactly, at about twice the cost"}};
}

Flags real_protocol_flags() {
  return native_flags() + Flags{{"--threads", "N", "for each party's OT and HE work", "1"}};
}

Flags system_flags() {
  return Flags{choice_flag("--framework", "NAME", preset_names("configs/frameworks"), ", or a file", "bolt"),
               choice_flag("--machine", "NAME", preset_names("configs/machines"), ", or a file",
                           std::string(default_machine)),
               {"--threads", "N", "workers for each party; the machine profile has the default"},
               {"--cores", "N", "cores for each party; the machine profile has the default"},
               {"--overlap", "", "project V while the logits and softmax are under way"},
               {"--drop-trace", "FILES", "recordings that give OMSel's round counts"},
               seed_flag("for jitter, arrivals, and OMSel's runs on the spot at sizes with no recording")} +
         native_flags();
}

System read_system(const FlagValues& values, ModelShape model) {
  return resolve_system(parse_system(values), std::move(model));
}

Flags network_flags(const std::string& fallback) {
  return {choice_flag("--network", "NAME", preset_names("configs/networks"),
                      fallback.empty() ? ", or a file: shapes the link" : ", or a file", fallback),
          {"--bandwidth", "RATE", "replaces the network's, with a unit: 200Mbps"},
          {"--rtt", "TIME", "replaces its round-trip time, with a unit: 50ms"}};
}

Flags link_flags() {
  return {choice_flag("--link", "MODEL", sim::link_model_names,
                      "; ideal has rate and delay only. The machine profile has the default"),
          choice_flag("--duplex", "MODE", sim::duplex_names,
                      "; shared is one queue for both directions. The machine profile has the default"),
          {"--jitter", "TIME", "each message's delay is off by up to this much, either way"},
          choice_flag("--congestion", "RULE", sim::congestion_names, "; TCP's congestion control [cubic]"),
          {"--loss", "SHARE", "of packets that each direction drops, over TCP: 0.1%"},
          {"--queue", "SIZE", "the bottleneck's buffer in each direction, over TCP [16MB]"}};
}

sim::Network read_network(const FlagValues& values, const Machine& machine) {
  return resolve_network(parse_network(values), machine);
}

std::optional<sim::Network> read_shaping(const Arguments& arguments) {
  if (!arguments.has("--network") && !arguments.has("--bandwidth") && !arguments.has("--rtt")) return std::nullopt;
  const sim::Network network = read_network(arguments, {});
  if (network.link != sim::LinkModel::ideal || !network.is_steady())
    throw InputError("--network: a real run can be shaped as a steady ideal link only; secdtd emulate has the others");
  return network;
}

Flags kept_ends_flags() {
  return {{"--keep-first", "N", "for a decoder: the first tokens, which always stay [4]"},
          {"--keep-last", "N", "likewise, the last tokens [a third of those kept]"}};
}

Flags selection_flags(const std::string& name, std::string_view usual) {
  return {
      choice_flag(name, "METHOD", select_choices(), fmt::format(" (the fastest on the network); by default {}", usual)),
      {"--rounds", "N",
       "runs OMSel for exactly so many rounds, which hides their number; a sort follows if they are too few"}};
}

Flag compact_flag() { return choice_flag("--compact", "METHOD", compact_method_names, "", "butterfly"); }

Flags mcn_flags() {
  return {{"--mcn-exponent", "X", "the power of the row maximum that MCN divides by [2]"},
          {"--mcn-epsilon", "X", "the least base of that power [1]"}};
}

Flags drop_flags() {
  return Flags{choice_flag("--drop", "SCHEME", drop_scheme_names, "", "none"),
               {"--drop-layers", "PLAN",
                "1,5,8 halves at each layer and 1:56,2:48 gives counts; the default is the scheme's published plan"},
               choice_flag("--score", "METHOD", scoring_names, "; replaces the scheme's scoring")} +
         selection_flags("--select") + Flags{compact_flag()} + mcn_flags();
}

DropChoice read_drop_settings(const FlagValues& values, DropScheme scheme, const std::string& select_flag) {
  DropRequest request = parse_drop(values, select_flag);
  request.scheme = scheme;
  return resolve_drop_settings(request);
}

DropChoice read_drop(const FlagValues& values, std::size_t tokens, std::size_t layers) {
  return resolve_drop(parse_drop(values), tokens, layers);
}

Flags scenario_flags() {
  return model_flags("bert-base") + Flags{tokens_flag()} + workload_flags() + network_flags("wan") + link_flags() +
         drop_flags() + kept_ends_flags() + system_flags();
}

std::vector<std::string> names_of(const Flags& flags) {
  std::vector<std::string> names;
  for (const Flag& flag : flags) names.push_back(flag.name);
  return names;
}

System native_system(const Arguments& arguments, ModelShape model) {
  const std::string machine = arguments.has("--machine") ? arguments.text("--machine") : std::string(default_machine);
  System system = make_system("native", "bert-tiny", machine);
  system.model = std::move(model);
  const SystemRequest request = parse_system(arguments);
  system.machine.native = request.native;
  system.machine.workers = system.machine.cores = std::max<std::size_t>(request.threads, 1);
  return system;
}

sim::Network link_of_real_run(const std::optional<sim::Network>& shaping) {
  return shaping.value_or(sim::Network{"loopback", Rate{1e14}});
}

ProtocolOptions protocol_for(const System& native, std::size_t tokens, const sim::Network& link) {
  return {native.machine.native.arithmetic, Predictor(native).ot_for(tokens, link).value(), native.machine.workers};
}

DropSchedule schedule_for_real_run(const System& native, const DropChoice& drop,
                                   const std::optional<sim::Network>& shaping) {
  return Predictor(native).schedule_for(drop, link_of_real_run(shaping));
}

}  // namespace secdtd::cli
