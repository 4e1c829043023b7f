#include "costmodel/scenario.hpp"

#include "inference/decoder/operators.hpp"

namespace secdtd {

System make_system(const std::string& framework, const std::string& model, const std::string& machine) {
  System system{load_framework(framework), load_shape(model)};
  system.machine = load_machine(machine, system.framework.family);
  system.rounds = std::make_shared<const RoundCounts>(1);
  return system;
}

void check_workload(const System& system, std::size_t tokens) {
  const Workload& workload = system.workload;
  if (workload.new_tokens > 0 && system.model.head != HeadKind::next_token)
    throw InputError("--new-tokens: {} has no head that gives a next token, so it cannot generate", system.model.name);
  if (workload.batch * (tokens + workload.new_tokens) > most_batch_tokens) {
    throw InputError("--batch: {} texts of {} tokens are more than the limit of {} tokens in all", workload.batch,
                     tokens + workload.new_tokens, most_batch_tokens);
  }
}

bool drops_causally(const System& system, const DropChoice& drop) {
  return system.framework.built_in == "native" && is_generator(system.model) &&
         drop.plan.scheme == DropScheme::secdtd && !drop.names_scoring && uses_cache(system.model, system.workload);
}

DropSettings settings_in(const System& system, const DropChoice& drop) {
  DropSettings settings = drop.settings;
  if (!drops_causally(system, drop)) {
    if (!drop.ends.first && !drop.ends.last) return settings;
    throw InputError(
        "--keep-first and --keep-last belong to the causal score, which takes --framework native, --drop secdtd, a "
        "cache "
        "and a decoder that `generate` can run");
  }
  settings.causal = drop.ends;
  // Its messages do not depend on the scores.
  if (!drop.names_selection) settings.select.method = SelectMethod::rank;
  return settings;
}

sim::Network network_for(const Machine& machine, Rate bandwidth, Seconds rtt) {
  return {fmt::format("{} / {}", to_text(bandwidth), to_text(rtt)), bandwidth, rtt, machine.link, machine.duplex};
}

}  // namespace secdtd
