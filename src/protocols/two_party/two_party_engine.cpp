#include "protocols/two_party/two_party_engine.hpp"

#include "protocols/engine/clear_engine.hpp"
#include "protocols/two_party/carry.hpp"
#include "protocols/two_party/cross_products.hpp"
#include "protocols/two_party/table_lookup.hpp"

// The ring conversions follow Rathee et al., "SiRnn" (S&P 2021).
namespace secdtd {
namespace {

using Words = std::vector<Word>;

CrossShape bit_product_shape(std::size_t size, int bits) { return {size, 1, 1, bits, false}; }
CrossShape row_product_shape(const Call& call) { return {call.count, call.bits, call.width, call.out_bits, true}; }

Words top_bits(const Words& words, int bits) {
  Words tops(words.size());
  for (std::size_t i = 0; i < words.size(); ++i) tops[i] = (words[i] >> (bits - 1)) & 1;
  return tops;
}

/// Shares that add up to a value in [0, 2^(bits-1)), so that they wrap around exactly if either has its top bit set.
Words without_sign(const Shares& x) { return (x + static_cast<std::int64_t>(power_of_two(x.bits - 2))).words; }

/// Shares of the product of the parties' own bits.
Words bit_product(OtSession& session, const Words& own_bits, int bits) {
  return cross_products(session, bit_product_shape(own_bits.size(), bits), own_bits, own_bits, {});
}

Words compare(OtSession& session, const Shares& x) {
  Words signs = carry_out(session, x.words, x.bits - 1);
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
  Words shares = convert_bit(session, carry_out(session, x.words, shift), out_bits);
  for (std::size_t i = 0; i < x.size; ++i) shares[i] += x.words[i] >> shift;
  return shares;
}

/// Multiplexing and multiplying differ in how the shares of a factor wrap around. Either way the wrap holds a term ab
/// in the two top bits, which costs nothing: the sender puts its own into the sign of the message for the other's.
Words scale_rows(OtSession& session, const Call& call, const Shares& factors, const Words& rows) {
  const bool is_bit = call.primitive == Primitive::multiplex;
  const Words shares = is_bit ? factors.words : without_sign(factors);
  Words negate_top = top_bits(shares, call.bits);
  for (Word& bit : negate_top) bit ^= is_bit ? 0 : 1;
  Words out = cross_products(session, row_product_shape(call), shares, rows, negate_top);
  for (std::size_t row = 0; row < call.count; ++row) {
    const Word own = is_bit ? shares[row] & 1 : to_signed(shares[row], call.bits) - power_of_two(call.bits - 2);
    for (std::size_t i = row * call.width; i < (row + 1) * call.width; ++i) out[i] += own * rows[i];
  }
  return out;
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

void plan_messages(WirePlan& plan, Party party, const Call& call) {
  const std::size_t words = words_for_bits(call.count * call.bits);
  switch (call.primitive) {
    case Primitive::compare:
      return plan_carry_out(plan, party, call.count, call.bits - 1);
    case Primitive::multiplex:
    case Primitive::multiply:
      return plan_cross_products(plan, party, row_product_shape(call));
    case Primitive::extend:
      return plan_cross_products(plan, party, bit_product_shape(call.count, call.out_bits - call.bits));
    case Primitive::truncate:
      plan_carry_out(plan, party, call.count, call.bits - call.out_bits);
      [[fallthrough]];
    case Primitive::convert_bit:
      if (call.out_bits > 1) plan_cross_products(plan, party, bit_product_shape(call.count, call.out_bits - 1));
      return;
    case Primitive::lookup:
      return plan_table_lookup(plan, party, call);
    case Primitive::open:
      return plan.exchange(party, words, words);
    case Primitive::reveal:
      return party == Party::server ? plan.send(party, {words}) : plan.receive(party, {words});
    case Primitive::weight_product:
    case Primitive::share_product:
      return plan_matrix_products(plan, party, call);
  }
}

}  // namespace

TwoPartyEngine::TwoPartyEngine(Channel& channel, Block seed, bool with_matrix_products)
    : channel_(channel), coins_(protocol_coins(seed)), session_(channel, derive_key("oblivious transfer", seed)) {
  if (with_matrix_products) matrices_.emplace(channel, derive_key("encryption", seed));
  end_log();
  begin_stage({std::string(setup_stage)});
}

void TwoPartyEngine::on_stage(const StageLabel& label) {
  if (observer_) observer_(label);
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
    case Primitive::multiplex:
    case Primitive::multiply:
      return scale_rows(session_, call, x, operands.second->words);
    case Primitive::convert_bit:
      return secdtd::convert_bit(session_, x.words, call.out_bits);
    case Primitive::extend:
      return extend(session_, x, call.out_bits);
    case Primitive::truncate:
      return secdtd::truncate(session_, x, call.out_bits);
    case Primitive::lookup:
      return table_lookup(session_, call, x.words, *operands.table);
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

}  // namespace secdtd
