#include "costmodel/sci/workers.hpp"

#include <algorithm>

#include "base/arithmetic.hpp"

namespace secdtd::sci {
namespace {

/// Our primitives' operands have a spare bit, so their sign is as good as known.
void price_call(Transfers& transfers, const Call& call) {
  const Batch batch(transfers, call.count);
  const std::size_t elements = call.count * call.width;
  switch (call.primitive) {
    case Primitive::compare:
      return batch.top_bit(call.bits);
    case Primitive::multiplex:
      if (call.out_bits == 1) return batch.on(elements).conjunction();
      if (!transfers.prices().row_multiplexer) return batch.on(elements).multiplex(call.out_bits);
      return transfers.iknp_both_ways(call.count, packed(elements, call.out_bits), false, elements);
    case Primitive::convert_bit:
      return batch.bit_to_ring(call.out_bits);
    case Primitive::multiply:
      if (call.width == 1) return batch.multiply({call.bits}, {call.out_bits}, call.out_bits);
      return batch.on(1).matrix_product(call.count, call.width, {call.bits}, {call.out_bits}, call.out_bits);
    case Primitive::extend:
      return batch.extend({call.bits}, call.out_bits);
    case Primitive::truncate:
      return batch.truncate_and_reduce(call.bits, call.bits - call.out_bits);
    case Primitive::lookup:
      return batch.lookup(call.bits, call.out_bits);
    case Primitive::open:
      return transfers.exchange(bytes_for_bits(call.bits) * call.count);
    case Primitive::reveal:
      return transfers.send_to_client(packed(call.count, 64));
    case Primitive::weight_product:
    case Primitive::share_product:
      return batch.on(call.batch * call.count)
          .matrix_product(call.inner, call.width, {call.out_bits}, {call.out_bits}, call.out_bits);
    default:
      throw std::logic_error("only our own protocols have lean primitives");
  }
}

}  // namespace

Workers::Workers(const Parameters& parameters, const Machine& machine)
    : prices_(parameters, machine),
      count_(machine.workers),
      base_ot_traffic_{{parameters.count("base_ot_bytes_to_server", 0, 1U << 30)},
                       {parameters.count("base_ot_bytes_to_client", 0, 1U << 30)},
                       parameters.count("base_ot_flights", 2, 1000)},
      base_ot_time_(machine.unit_time("sci", "base_ots")) {}

std::shared_ptr<const sim::Dialogue> Workers::dialogue(std::size_t units, const Recipe& recipe) const {
  Transfers transfers(prices_);
  recipe({transfers, units});
  return transfers.take_dialogue();
}

sim::Stage Workers::shared(std::string name, std::string detail, std::size_t tokens, std::size_t units,
                           const Recipe& recipe) const {
  sim::Stage stage{std::move(name), std::move(detail), tokens};
  const std::size_t busy = std::min(count_, units);
  std::shared_ptr<const sim::Dialogue> share;
  for (std::size_t worker = 0; worker < busy; ++worker) {
    if (worker == 0 || worker == units % busy) share = dialogue(units / busy + (worker < units % busy ? 1 : 0), recipe);
    stage.workers.push_back({share, worker % 2 == 1});
  }
  return stage;
}

sim::Stage Workers::alone(std::string name, std::string detail, std::size_t tokens, std::size_t units,
                          const Recipe& recipe) const {
  return {std::move(name), std::move(detail), tokens, {{dialogue(units, recipe)}}};
}

// A call is split only if every worker gets a full small batch. The first worker makes the other calls.
sim::Stage Workers::price(const StageCalls& stage) const {
  const auto dialogue_of = [&](bool is_first) {
    Transfers transfers(prices_);
    for (Call call : stage.calls) {
      const bool splits = stage.label.name != "select" && call.count * call.width >= count_ * prices_.small_batch_step;
      std::size_t& length = call.count >= call.width ? call.count : call.width;
      if (splits) length = ceil_div(length, count_);
      if (splits || is_first) price_call(transfers, call);
    }
    return transfers.take_dialogue();
  };
  sim::Stage priced{stage.label.name, "", stage.label.tokens, {{dialogue_of(true)}}};
  const auto others = count_ > 1 ? dialogue_of(false) : nullptr;
  for (std::size_t worker = 1; worker < count_ && others->messages() > 0; ++worker)
    priced.workers.push_back({others, worker % 2 == 1});
  return priced;
}

sim::Stage Workers::base_ots() const {
  const std::size_t round_trips = base_ot_traffic_.flights / 2;
  const Seconds work = base_ot_time_ / static_cast<double>(round_trips);
  const Bytes up{base_ot_traffic_.to_server.count / round_trips};
  const Bytes down{base_ot_traffic_.to_client.count / round_trips};
  PerParty<sim::Script> scripts;
  for (std::size_t i = 0; i < round_trips; ++i) {
    // A quarter of the base OTs, the last, are those of the reverse direction.
    const std::uint8_t socket = 4 * i < 3 * round_trips ? main_socket : reverse_socket;
    scripts.client.insert(scripts.client.end(), {sim::send(up, work, {}, socket), sim::receive(down, {}, {}, socket)});
    scripts.server.insert(scripts.server.end(), {sim::receive(up, work, {}, socket), sim::send(down, {}, {}, socket)});
  }
  sim::Stage stage = make_stage(std::string(setup_stage), "base_ot", 0, std::move(scripts),
                                {{"base OTs",
                                  fmt::format("{} round trips x ({} B up, {} B down, {} at each party), as measured",
                                              round_trips, up.count, down.count, to_text(work)),
                                  {}}});
  for (std::size_t worker = 1; worker < count_; ++worker)
    stage.workers.push_back({stage.workers[0].dialogue, worker % 2 == 1});
  return stage;
}

Bytes Workers::working_memory(std::size_t elements) const {
  // In both directions: the bit matrix, its transpose and the messages.
  constexpr std::size_t bytes_per_ot = 2 * (16 + 16 + 24);
  return {std::min<std::uint64_t>(elements * ring_bits, prices_.most_product_ots * count_) * bytes_per_ot};
}

}  // namespace secdtd::sci
