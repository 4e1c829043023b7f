#include "protocols/two_party/table_lookup.hpp"

namespace secdtd {
namespace {

std::size_t reply_bits(Range range, const Call& call) { return range.count * power_of_two(call.bits) * call.out_bits; }

Word top_bits_of_columns(const LookupTable& table) {
  Word tops = 0;
  int end = 0;
  for (const LookupColumn& column : table) {
    end += column.bits;
    tops |= power_of_two(end - 1);
  }
  return tops;
}

/// Subtracts column by column: no borrow passes a column's top bit.
Word subtract_columns(Word a, Word b, Word tops) { return ((a | tops) - (b & ~tops)) ^ ((a ^ ~b) & tops); }

}  // namespace

// The pad of entry j is the hash of the sum of the random OT messages that the bits of j choose.
std::vector<Word> table_lookup(OtSession& session, const Call& call, std::span<const Word> index,
                               const LookupTable& table) {
  const Range mine = half_of(call.count, session.self());
  const Range theirs = half_of(call.count, peer_of(session.self()));
  const std::size_t size = power_of_two(call.bits);
  std::vector<Word> out(call.count);
  std::vector<Block> zero(most_ots_at_once);
  std::vector<Block> one(most_ots_at_once);

  session.request(index, mine, call.bits, [&](Range chunk, std::span<const Block> keys) {
    session.hash().hash(keys, {}, zero.data());
    for (std::size_t i = chunk.padded(); i < keys.size(); i += chunk.padded()) {
      for (std::size_t e = 0; e < chunk.count; ++e) zero[e] ^= zero[i + e];
    }
    session.hash().stretch({zero.data(), chunk.count}, {}, 1, &out[chunk.first]);
  });

  const std::vector<Word> entries = packed_entries(table);
  const Word tops = top_bits_of_columns(table);
  std::vector<Block> sums(size);
  std::vector<Block> pads(size);
  BitWriter tables(reply_bits(theirs, call));
  session.answer(theirs, call.bits, [&](Range chunk, std::span<const Block> keys) {
    session.hash().hash(keys, {}, zero.data());
    session.hash().hash(keys, session.delta(), one.data());
    session.random().fill({&out[chunk.first], chunk.count});
    for (std::size_t e = 0; e < chunk.count; ++e) {
      sums[0] = {};
      for (std::size_t known = 1, key = e; known < size; known *= 2, key += chunk.padded()) {
        const Block for_zero = zero[key];
        const Block for_one = one[key];
        for (std::size_t j = 0; j < known; ++j) {
          sums[known + j] = sums[j] ^ for_one;
          sums[j] ^= for_zero;
        }
      }
      session.hash().hash(sums, {}, pads.data());
      tables.put(size, call.out_bits,
                 [&, rotation = index[chunk.first + e], share = out[chunk.first + e]](std::size_t j) {
                   return subtract_columns(entries[(j + rotation) & (size - 1)], share, tops) ^ pads[j].low;
                 });
    }
  });

  BitReader reply(session.channel().exchange(tables.finish(), words_for_bits(reply_bits(mine, call))));
  for (std::size_t e = mine.first; e < mine.first + mine.count; ++e) {
    const std::size_t chosen = index[e] & (size - 1);
    reply.skip(chosen * call.out_bits);
    reply.get(1, call.out_bits, [&](std::size_t, Word entry) { out[e] ^= entry; });
    reply.skip((size - chosen - 1) * call.out_bits);
  }
  return out;
}

void plan_table_lookup(WirePlan& plan, Party party, const Call& call) {
  const Range mine = half_of(call.count, party);
  const Range theirs = half_of(call.count, peer_of(party));
  plan.send(party, plan_ots(plan, NativeUnit::ot_request, mine, call.bits, plan.time(NativeUnit::row_pad, mine.count)));
  plan.receive(party, plan_ots(plan, NativeUnit::ot_answer, theirs, call.bits,
                               plan.time(NativeUnit::table_entry, theirs.count << call.bits)));
  plan.exchange(party, words_for_bits(reply_bits(theirs, call)), words_for_bits(reply_bits(mine, call)));
  plan.work(party, plan.time(NativeUnit::row_read, mine.count));
}

}  // namespace secdtd
