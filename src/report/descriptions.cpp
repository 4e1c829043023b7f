#include "report/descriptions.hpp"

#include <vector>

#include "base/text.hpp"

namespace secdtd {
namespace {

std::string counted(std::size_t count, std::string_view noun) {
  return fmt::format("{} {}{}", count, noun, count == 1 ? "" : "s");
}

std::string_view kind_of(const ModelShape& model) {
  if (model.decoder.layers > 0) return "encoder-decoder";
  if (model.patch_values > 0) return "image encoder";
  return model.attention.causal ? "decoder" : "encoder";
}

}  // namespace

std::string describe(const ModelShape& model) {
  std::vector<std::string> traits{std::string(kind_of(model)),
                                  model.decoder.layers > 0
                                      ? fmt::format("{} + {} layers", model.layers, model.decoder.layers)
                                      : counted(model.layers, "layer"),
                                  fmt::format("hidden {}", model.hidden), counted(model.heads, "head")};
  if (model.key_value_heads() != model.heads) traits.push_back(counted(model.key_value_heads(), "key-value head"));
  const ExpertShape& experts = model.experts;
  traits.push_back(fmt::format("{}feed-forward {}", model.gated ? "gated " : "",
                               experts.count > 0 && experts.ffn > 0 ? experts.ffn : model.ffn));
  if (experts.count > 0) traits.push_back(counted(experts.count, "expert"));
  // BERT's own go without saying.
  if (model.activation != Activation::gelu) traits.emplace_back(name_of(model.activation));
  if (model.norm.kind != NormKind::layer) traits.emplace_back("RMSNorm");
  return fmt::format("{} ({})", model.name, join(traits));
}

std::string describe(const Workload& workload) {
  std::string text;
  if (workload.new_tokens > 0) text = fmt::format(" and {} new", workload.new_tokens);
  if (workload.new_tokens > 1) text += workload.kv_cache ? " with a KV cache" : " without a KV cache";
  return workload.batch > 1 ? fmt::format("{}, a batch of {}", text, workload.batch) : text;
}

std::string describe(const sim::Network& network) {
  std::vector<std::string> traits{to_text(network.bandwidth), to_text(network.rtt) + " round trip",
                                  fmt::format("{} link", name_of(network.link))};
  if (network.link == sim::LinkModel::tcp) {
    traits.back() += fmt::format(" under {}", name_of(network.tcp.congestion));
    if (network.loss > 0) traits.push_back(fmt::format("{:.4g}% loss", 100 * network.loss));
    if (network.queue != sim::Network{}.queue) traits.push_back(to_text(network.queue) + " queue");
  }
  traits.push_back(fmt::format("{} duplex", name_of(network.duplex)));
  if (network.jitter.count() > 0) traits.push_back(to_text(network.jitter) + " jitter");
  if (!network.changes.empty()) traits.emplace_back("changing bandwidth");
  return fmt::format("{} ({})", network.name, join(traits));
}

std::string describe(const Machine& machine) {
  return fmt::format("{} ({} on {} for each party)", machine.name, counted(machine.workers, "worker"),
                     counted(machine.cores, "core"));
}

std::string describe(const Traffic& traffic) {
  return fmt::format("{} to the server, {} to the client, {}", to_text(traffic.to_server), to_text(traffic.to_client),
                     counted(traffic.flights, "flight"));
}

std::string heading_of(const ResolvedScenario& scenario) {
  const auto& [system, network, drop] = scenario;
  return fmt::format("{} on {}, {} tokens{}{}\nNetwork: {}\nMachine: {}\n", system.framework.name,
                     describe(system.model), drop.plan.tokens(), describe(system.workload), describe_drop(drop.plan),
                     describe(network), describe(system.machine));
}

std::string describe_drop(const DropPlan& plan) {
  return plan.drops() ? fmt::format(", {} at {}", name_of(plan.scheme), plan.to_text()) : "";
}

}  // namespace secdtd
