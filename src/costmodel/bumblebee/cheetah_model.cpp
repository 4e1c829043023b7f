#include "costmodel/bumblebee/cheetah_model.hpp"

#include <algorithm>

#include "costmodel/bumblebee/call_prices.hpp"
#include "costmodel/coverage.hpp"

namespace secdtd::bumblebee {

Stages CheetahModel::setup() const {
  Conversation keys(prices_);
  keys.send_keys();
  Conversation ot(prices_);
  ot.start_ot();
  return {make_stage(std::string(setup_stage), "he_keys", 0, keys.take_scripts(), keys.take_marks()),
          make_stage(std::string(setup_stage), "start_ot", 0, ot.take_scripts(), ot.take_marks())};
}

sim::Stage CheetahModel::price(const StageCalls& stage) const { return price_calls(Conversation(prices_), stage); }

DropRings CheetahModel::drop_rings() const {
  // Our protocols hold a share in one word.
  const int bits = std::min(format_.bits, 64);
  return {bits, bits, bits, true};
}

sim::Stage CheetahModel::on_shares(std::string name, std::string detail, std::size_t tokens, std::size_t units,
                                   const Recipe& recipe, std::size_t turns) const {
  Conversation conversation(prices_);
  for (std::size_t turn = 0; turn < turns; ++turn) recipe({conversation, units, format_});
  return make_stage(std::move(name), std::move(detail), tokens, conversation.take_scripts(), conversation.take_marks());
}

Stages CheetahModel::on_shares(const Operator& op, std::size_t units, const Recipe& recipe, std::size_t turns) const {
  return {on_shares(std::string(op.stage()), std::string(op.detail()), op.tokens, units, recipe, turns)};
}

Stages CheetahModel::reveal(const Operator& op) const {
  const Bytes share = bytes_for_bits(format_.bits) * op.elements();
  return {make_stage("head", "output_reveal", op.tokens, {{sim::send(share)}, {sim::receive(share)}})};
}

Bytes CheetahModel::peak_memory(const OperatorGraph& graph, std::size_t polynomials) const {
  constexpr std::size_t bytes_per_ot = 2 * 16;
  constexpr std::size_t limbs = 3;
  return Bytes{prices_.ot.instances * prices_.ot.refill_ots * bytes_per_ot} +
         Bytes{polynomials * limbs * prices_.he.degree * sizeof(std::uint64_t)} +
         bytes_for_bits(format_.bits) * layer_weights_of(graph);
}

}  // namespace secdtd::bumblebee
