#include "protocols/two_party/two_party_engine.hpp"

#include "protocols/engine/clear_engine.hpp"
#include "protocols/engine/ring_matrix.hpp"
#include "protocols/two_party/carry.hpp"
#include "protocols/two_party/cross_products.hpp"
#include "protocols/two_party/tables.hpp"

// The ring conversions follow Rathee et al., "SiRnn" (S&P 2021).
namespace secdtd {
namespace {

using Words = std::vector<Word>;

Words top_bits(const Words& words, int bits) {
  Words tops(words.size());
  for (std::size_t i = 0; i < words.size(); ++i) tops[i] = (words[i] >> (bits - 1)) & 1;
  return tops;
}

/// Shares that add up to a value in [0, 2^(bits-1)), so that they wrap around exactly if either has its top bit set.
Words without_sign(const Shares& x) { return (x + static_cast<std::int64_t>(power_of_two(x.bits - 2))).words; }

Words compare(OtSession& session, const Shares& x) {
  Words signs = carry_of(session, x.words, x.bits - 1, Carry::generated);
  for (std::size_t i = 0; i < x.size; ++i) signs[i] ^= x.words[i] >> (x.bits - 1);
  return signs;
}

/// a ^ b = a + b - 2ab.
Words convert_bit(OtSession& session, const Words& shares, int bits) {
  Words own = top_bits(shares, 1);
  if (bits == 1) return own;
  const Words product = bit_product(session, own, bits - 1);
  for (std::size_t i = 0; i < own.size(); ++i) own[i] -= 2 * product[i];
  return own;
}

/// The wrap is a + b - ab for the top bits a and b. Reading each share as signed takes care of a + b.
Words extend(OtSession& session, const Shares& x, int bits) {
  Words shares = without_sign(x);
  const Words product = bit_product(session, top_bits(shares, x.bits), bits - x.bits);
  const Word bias = x.part_of(1) << (x.bits - 2);
  for (std::size_t i = 0; i < x.size; ++i) shares[i] = to_signed(shares[i], x.bits) + (product[i] << x.bits) - bias;
  return shares;
}

Words truncate(OtSession& session, const Shares& x, int out_bits) {
  const int shift = x.bits - out_bits;
  Words shares = convert_bit(session, carry_of(session, x.words, shift, Carry::generated), out_bits);
  for (std::size_t i = 0; i < x.size; ++i) shares[i] += x.words[i] >> shift;
  return shares;
}

Payload pack(const Shares& x) {
  BitWriter out(x.size * x.bits);
  out.put(x.size, x.bits, [&](std::size_t i) { return x.words[i]; });
  return out.finish();
}

Words add_peers_shares(Channel& channel, const Shares& x) {
  Words values = x.words;
  BitReader(channel.receive(words_for_bits(x.size * x.bits))).get(x.size, x.bits, [&](std::size_t i, Word share) {
    values[i] += share;
  });
  return values;
}

void plan_masked_product(WirePlan& plan, Party party, const Call& call) {
  const std::size_t words = words_for_bits(call.count * call.inner * call.out_bits);
  if (party == Party::client) return plan.send(party, {words});
  plan.receive(party, {words});
  plan.work(party, plan.shared(plan.time(NativeUnit::masked_weight, call.count * call.inner * call.width), call.width));
}

void plan_messages(WirePlan& plan, Party party, const Call& call) {
  const std::size_t words = words_for_bits(call.count * call.bits);
  switch (call.primitive) {
    case Primitive::compare:
      return plan_carry_of(plan, party, call.count, call.bits - 1, Carry::generated);
    case Primitive::all_of:
      return plan_carry_of(plan, party, call.count, call.bits, Carry::propagated);
    case Primitive::multiplex:
    case Primitive::multiply:
    case Primitive::scale:
    case Primitive::weight_scale:
      return plan_round(plan, party, row_product_shape(call));
    case Primitive::square:
      return plan_round(plan, party, square_shape(call));
    case Primitive::extend:
      return plan_round(plan, party, bit_product_shape(call.count, call.out_bits - call.bits));
    case Primitive::truncate:
      plan_carry_of(plan, party, call.count, call.bits - call.out_bits, Carry::generated);
      [[fallthrough]];
    case Primitive::convert_bit:
      if (call.out_bits > 1) plan_round(plan, party, bit_product_shape(call.count, call.out_bits - 1));
      return;
    case Primitive::lookup:
    case Primitive::select_piece:
      return plan_round(plan, party, entry_shape(call));
    case Primitive::weigh_terms:
      return plan_round(plan, party, terms_shape(call));
    case Primitive::open:
      return plan.exchange(party, words, words);
    case Primitive::reveal:
      return party == Party::server ? plan.send(party, {words}) : plan.receive(party, {words});
    case Primitive::weight_product:
    case Primitive::share_product:
      return plan_matrix_products(plan, party, call);
    case Primitive::masked_product:
      return plan_masked_product(plan, party, call);
  }
}

}  // namespace

TwoPartyEngine::TwoPartyEngine(Channel& channel, Block seed, bool with_matrix_products, const ProtocolOptions& options)
    : Engine(options.arithmetic),
      channel_(channel),
      coins_(protocol_coins(seed)),
      session_(channel, derive_key("oblivious transfer", seed), options) {
  if (with_matrix_products) matrices_.emplace(channel, derive_key("encryption", seed), options);
  begin_stage({std::string(setup_stage)});
  end_log();
}

void TwoPartyEngine::prepare(const std::function<void(CountingEngine&)>& protocol) {
  if (session_.options().ot != OtKind::silent) return;
  begin_stage({std::string(offline_stage)});
  CountingEngine counting(session_.options().arithmetic);
  counting.end_loops_at_once();
  counting.begin_stage({std::string(setup_stage)});
  protocol(counting);
  WirePlan plan({}, session_.options());
  for (const StageCalls& stage : counting.stages()) {
    plan.prepaid = is_foreseen(stage.label);
    for (const Call& call : stage.calls) plan_call(plan, call);
    plan.take_scripts();
  }
  session_.exchange_trees(plan.trees_owed);
  is_prepared_ = true;
  end_log();
}

void TwoPartyEngine::on_stage(const StageLabel& label) {
  if (observer_) observer_(label);
  session_.prepaid = is_prepared_ && is_foreseen(label);
}

void TwoPartyEngine::on_inexact(Shares& result, int /*most_error*/) {
  if (low_bytes_ != nullptr) low_bytes_->insert(low_bytes_->end(), result.words.begin(), result.words.end());
}

void TwoPartyEngine::end_log() { logs_.push_back({channel_.take_log(), channel_.traffic().flights}); }

std::vector<Word> TwoPartyEngine::execute(const Call& call, const Operands& operands) {
  Words result = dispatch(call, operands);
  end_log();
  return result;
}

std::vector<Word> TwoPartyEngine::dispatch(const Call& call, const Operands& operands) {
  const Shares& x = operands.first;
  switch (call.primitive) {
    case Primitive::compare:
      return compare(session_, x);
    case Primitive::all_of:
      return carry_of(session_, x.words, x.bits, Carry::propagated);
    case Primitive::multiplex:
    case Primitive::multiply:
    case Primitive::scale:
    case Primitive::weight_scale:
      return row_product(session_, call, x, operands.second->words);
    case Primitive::square:
      return secdtd::square(session_, call, x.words);
    case Primitive::convert_bit:
      return secdtd::convert_bit(session_, x.words, call.out_bits);
    case Primitive::extend:
      return extend(session_, x, call.out_bits);
    case Primitive::truncate:
      return secdtd::truncate(session_, x, call.out_bits);
    case Primitive::lookup:
      return look_up(session_, call, x.words, *operands.table);
    case Primitive::select_piece:
      return select_piece(session_, call, x.words, *operands.curve);
    case Primitive::weigh_terms:
      return weigh_terms(session_, call, x.words, operands.second->words, *operands.curve);
    case Primitive::open:
      channel_.send(pack(x));
      return add_peers_shares(channel_, x);
    case Primitive::reveal:
      if (self() == Party::client) return add_peers_shares(channel_, x);
      channel_.send(pack(x));
      return {};
    case Primitive::weight_product:
      return matrices_.value().multiply(call, x.words.data(), reinterpret_cast<const Word*>(operands.weights.data()));
    case Primitive::share_product:
      return matrices_.value().multiply(call, x.words.data(), operands.second->words.data());
    case Primitive::masked_product:
      if (self() == Party::server)
        return ring_products(call, add_peers_shares(channel_, x).data(), operands.narrow_weights,
                             session_.options().threads);
      channel_.send(pack(x));
      return Words(call.count * call.width);
  }
  return {};
}

void plan_setup(WirePlan& plan, bool with_matrix_products) {
  for (const Party party : both_parties) {
    plan_ot_setup(plan, party);
    if (with_matrix_products) plan_key_setup(plan, party);
  }
}

void plan_call(WirePlan& plan, const Call& call) {
  for (const Party party : both_parties) {
    plan.work(party, plan.time(NativeUnit::local_word, call.batch * call.count * call.width));
    plan_messages(plan, party, call);
  }
}

void plan_offline(WirePlan& plan, const PerParty<std::size_t>& trees) {
  for (const Party party : both_parties) plan_tree_exchange(plan, party, trees);
}

}  // namespace secdtd
