#include "costmodel/recipes/assembly.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "base/errors.hpp"
#include "costmodel/recipes/recorded_run.hpp"

namespace secdtd::recipes {
namespace {

using Scripts = PerParty<sim::Script>;

std::uint64_t whole(double value) { return static_cast<std::uint64_t>(std::ceil(value - 1e-6)); }

/// Part `index` of `total` in `parts` that differ by a byte at most.
Bytes part_of(Bytes total, std::size_t parts, std::size_t index) {
  return {total.count / parts + (index < total.count % parts ? 1 : 0)};
}

bool has_spoken_last(const sim::Script& script) {
  const auto last = std::find_if(script.rbegin(), script.rend(), [](const sim::Step& step) {
    return step.kind == sim::Step::Kind::send || step.kind == sim::Step::Kind::receive;
  });
  return last != script.rend() && last->kind == sim::Step::Kind::send;
}

struct Sides {
  PerParty<Bytes> sent;
  PerParty<Seconds> cpu;
  std::size_t flights;
  std::uint32_t threads;

  void work(sim::Script& script, Party party, std::size_t parts) const {
    if (cpu[party] > Seconds{}) script.push_back(sim::compute(cpu[party] / static_cast<double>(parts), threads));
  }
};

void send_at_once(Scripts& scripts, const Sides& sides) {
  for (const Party party : both_parties) {
    sim::Script& script = scripts[party];
    if (sides.flights == 0) sides.work(script, party, 1);
    for (std::size_t flight = 0; flight < sides.flights; ++flight) {
      sides.work(script, party, sides.flights);
      script.push_back(sim::send(part_of(sides.sent[party], sides.flights, flight)));
      // Two parties that send at once cannot both block.
      script.back().buffered = true;
      script.push_back(sim::receive(part_of(sides.sent[peer_of(party)], sides.flights, flight)));
    }
  }
}

// A party works before each message that it sends, and the last receiver after that message too.
void send_in_turn(Scripts& scripts, const Sides& sides) {
  // Two messages in one direction would be one flight, so whoever received last goes first.
  Party first = has_spoken_last(scripts.client) ? Party::server : Party::client;
  if (sides.flights == 1 && sides.sent[peer_of(first)].count > 0) first = peer_of(first);
  for (std::size_t turn = 0; turn <= sides.flights; ++turn) {
    const std::size_t offset = turn % 2;
    const Party party = offset == 0 ? first : peer_of(first);
    sides.work(scripts[party], party, (sides.flights + 2 - offset) / 2);
    if (turn == sides.flights) break;
    const Bytes size = part_of(sides.sent[party], (sides.flights + 1 - offset) / 2, turn / 2);
    scripts[party].push_back(sim::send(size));
    scripts[peer_of(party)].push_back(sim::receive(size));
  }
}

/// A built-in operator from shares to shares, wherever the framework itself would work.
Stages price_on_shares(const CostModel& base, Operator op) {
  if (op.input == Tensor::none) {
    op.input = Tensor::stream;
    op.second = op.kind() == OperatorKind::product ? Tensor::memory : Tensor::none;
    op.output = Tensor::answer;
  }
  const bool sums = op.kind() == OperatorKind::linear || op.kind() == OperatorKind::product;
  Jobs jobs;
  if (base.takes(op) != Domain::shares) {
    jobs.push_back({Job::Action::encrypt, op, op.input, op.batch * op.rows, sums ? op.inner : op.columns});
    if (op.second != Tensor::none)
      jobs.push_back({Job::Action::encrypt, op, op.second, op.batch * (sums ? op.inner : op.rows), op.columns});
  }
  jobs.push_back({.op = op});
  if (base.gives(op) != Domain::shares)
    jobs.push_back({Job::Action::decrypt, op, op.output, op.batch * op.rows, op.columns});
  Stages stages;
  for (std::size_t i = 0; i < jobs.size(); ++i) {
    const Site site(jobs, i);
    stages += jobs[i].action == Job::Action::compute   ? base.price(site)
              : jobs[i].action == Job::Action::encrypt ? base.encrypt(site)
                                                       : base.decrypt(site);
  }
  return stages;
}

std::string joined(const std::string& first, std::string_view separator, const std::string& second) {
  return first.empty() || second.empty() ? first + second : fmt::format("{}{}{}", first, separator, second);
}

}  // namespace

void Assembly::add(const Piece& piece) {
  if (const auto* exchange = std::get_if<Exchange>(&piece.work)) return add_exchange(*exchange, piece);
  if (const auto* rerun = std::get_if<Rerun>(&piece.work)) {
    for (sim::Stage& stage : rerun->run->scaled(rerun->scale)) {
      // Its workers wait for each other between its stages.
      if (lanes_.size() > 1 && !one_stage_) close_stage();
      add({std::move(stage)}, piece);
    }
    return;
  }
  require(surroundings_.base != nullptr, "a recipe calls a built-in framework only if it extends one");
  const CostModel& base = *surroundings_.base;
  if (const auto* call = std::get_if<Call>(&piece.work))
    return add({base.price(stage_of({stage_.name, 0, stage_.tokens}, *call))}, piece);
  if (const auto* own = std::get_if<OwnCall>(&piece.work)) return add(base.own_primitive(own->name, own->sizes), piece);
  add(price_on_shares(base, std::get<Operator>(piece.work)), piece);
}

void Assembly::add(const Stages& stages, const Piece& piece) {
  for (const sim::Stage& stage : stages) {
    use_lanes(stage.workers.size());
    stage_.dealer += stage.dealer;
    for (const Party party : both_parties) stage_.prepaid[party] += stage.prepaid[party];
    for (std::size_t i = 0; i < stage.workers.size(); ++i) {
      const sim::Worker& worker = stage.workers[i];
      Lane& lane = lanes_[i];
      std::vector<sim::Mark> marks = worker.dialogue->marks();
      if (marks.empty() && surroundings_.itemise) marks.push_back({stage.detail.empty() ? stage.name : stage.detail});
      for (const sim::Mark& mark : marks) {
        const auto start = [&](Party party) {
          return lane.scripts[party].size() + mark.first_step[worker.role_of(party)];
        };
        lane.marks.push_back({joined(piece.label, " > ", mark.label),
                              joined(&mark == marks.data() ? piece.formula : "", "; ", mark.formula),
                              {start(Party::server), start(Party::client)}});
      }
      for (const Party party : both_parties) {
        const sim::Script& script = worker.dialogue->script(worker.role_of(party));
        lane.scripts[party].insert(lane.scripts[party].end(), script.begin(), script.end());
      }
    }
  }
}

void Assembly::add_exchange(const Exchange& exchange, const Piece& piece) {
  use_lanes(1);
  auto& [scripts, marks] = lanes_.front();
  if (surroundings_.itemise)
    marks.push_back({piece.label, piece.formula, {scripts.server.size(), scripts.client.size()}});
  const Figures& figures = exchange.figures;
  Sides sides{.flights = whole(figures[Figure::flights]), .threads = exchange.threads};
  for (const Party party : both_parties) {
    sides.sent[party] = {whole(figures.sent_by(party))};
    sides.cpu[party] = Seconds{figures.cpu_of(party)};
  }
  stage_.dealer += {whole(figures[Figure::dealer_bytes])};
  const bool both_in_one = sides.flights == 1 && sides.sent.server.count > 0 && sides.sent.client.count > 0;
  (exchange.at_once || both_in_one || sides.flights == 0 ? send_at_once : send_in_turn)(scripts, sides);
}

void Assembly::rename(std::string name) {
  if (name == stage_.name) return;
  close_stage();
  stage_.name = std::move(name);
}

void Assembly::use_lanes(std::size_t count) {
  if (count != lanes_.size() && count > 0 && !one_stage_) close_stage();
  lanes_.resize(std::max(count, lanes_.size()));
}

void Assembly::close_stage() {
  if (lanes_.empty()) return;
  sim::Stage& stage = stages_.emplace_back(stage_);
  for (Lane& lane : std::exchange(lanes_, {}))
    stage.workers.push_back({std::make_shared<const sim::Dialogue>(std::move(lane.scripts), std::move(lane.marks))});
  stage_.dealer = {};
  stage_.prepaid = {};
}

Stages Assembly::finish() {
  if (one_stage_) use_lanes(1);
  close_stage();
  return std::move(stages_);
}

}  // namespace secdtd::recipes
