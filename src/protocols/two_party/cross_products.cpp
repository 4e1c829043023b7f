#include "protocols/two_party/cross_products.hpp"

namespace secdtd {
namespace {

Range received_by(Party party, const CrossShape& shape) {
  return shape.both_ways ? Range{0, shape.size} : half_of(shape.size, party);
}

/// The message for bit i is shifted up by i, so it needs that many bits fewer.
std::size_t reply_bits(Range range, const CrossShape& shape) {
  const auto ots = static_cast<std::size_t>(shape.factor_bits);
  return range.count * shape.width * (ots * shape.out_bits - ots * (ots - 1) / 2);
}

/// Calls visit(piece, bit, position of its keys) on pieces of a chunk whose pads fit the cache.
template <typename Visit>
void for_each_piece(Range chunk, const CrossShape& shape, const Visit& visit) {
  const std::size_t step = std::max<std::size_t>(1, 1024 / shape.width);
  for (std::size_t done = 0; done < chunk.count; done += step) {
    for (int bit = 0; bit < shape.factor_bits; ++bit) {
      visit(Range{chunk.first + done, std::min(step, chunk.count - done)}, bit, bit * chunk.padded() + done);
    }
  }
}

SECDTD_VECTORISED void add_scaled(Word* __restrict sums, const Word* __restrict words, Word factor, std::size_t count) {
  for (std::size_t i = 0; i < count; ++i) sums[i] += words[i] * factor;
}

/// Multiplies each row of `words` by factor(row).
template <typename Factors>
void scale_rows(Word* words, Range rows, std::size_t width, const Factors& factor) {
  if (width == 1) {
    for (std::size_t e = 0; e < rows.count; ++e) words[e] *= factor(rows.first + e);
    return;
  }
  for (std::size_t e = 0; e < rows.count; ++e) {
    const Word by = factor(rows.first + e);
    for (std::size_t k = e * width; k < (e + 1) * width; ++k) words[k] *= by;
  }
}

}  // namespace

std::vector<Word> cross_products(OtSession& session, const CrossShape& shape, std::span<const Word> factors,
                                 std::span<const Word> rows, std::span<const Word> negate_top) {
  const Range mine = received_by(session.self(), shape);
  const Range theirs = received_by(peer_of(session.self()), shape);
  const std::size_t width = shape.width;
  std::vector<Word> out(shape.size * width);
  std::vector<Word> zero(std::max<std::size_t>(1024, width));
  std::vector<Word> one(zero.size());
  std::vector<Word> negated(zero.size());

  session.request(factors, mine, shape.factor_bits, [&](Range chunk, std::span<const Block> keys) {
    for_each_piece(chunk, shape, [&](Range piece, int bit, std::size_t key) {
      session.hash().stretch(keys.subspan(key, piece.count), {}, width, zero.data());
      add_scaled(&out[piece.first * width], zero.data(), power_of_two(bit), piece.count * width);
    });
  });

  BitWriter corrections(reply_bits(theirs, shape));
  session.answer(theirs, shape.factor_bits, [&](Range chunk, std::span<const Block> keys) {
    for_each_piece(chunk, shape, [&](Range piece, int bit, std::size_t key) {
      const std::size_t count = piece.count * width;
      session.hash().stretch(keys.subspan(key, piece.count), {}, width, zero.data());
      session.hash().stretch(keys.subspan(key, piece.count), session.delta(), width, one.data());
      const Word* row = &rows[piece.first * width];
      if (bit + 1 == shape.factor_bits && !negate_top.empty()) {
        std::copy_n(row, count, negated.data());
        scale_rows(negated.data(), piece, width, [&](std::size_t e) { return 1 - 2 * (negate_top[e] & 1); });
        row = negated.data();
      }
      corrections.put(count, shape.out_bits - bit,
                      [row, from = zero.data(), to = one.data()](std::size_t i) { return from[i] + row[i] - to[i]; });
      add_scaled(&out[piece.first * width], zero.data(), -power_of_two(bit), count);
    });
  });

  BitReader reply(session.channel().exchange(corrections.finish(), words_for_bits(reply_bits(mine, shape))));
  for (const Range chunk : chunks_of(mine, shape.factor_bits)) {
    for_each_piece(chunk, shape, [&](Range piece, int bit, std::size_t /*key*/) {
      reply.get(piece.count * width, shape.out_bits - bit,
                [to = one.data()](std::size_t i, Word value) { to[i] = value; });
      scale_rows(one.data(), piece, width, [&](std::size_t e) { return (factors[e] >> bit) & 1; });
      add_scaled(&out[piece.first * width], one.data(), power_of_two(bit), piece.count * width);
    });
  }
  return out;
}

void plan_cross_products(WirePlan& plan, Party party, const CrossShape& shape) {
  const Range mine = received_by(party, shape);
  const Range theirs = received_by(peer_of(party), shape);
  const std::size_t words_each = shape.factor_bits * shape.width;
  plan.send(party, plan_ots(plan, NativeUnit::ot_request, mine, shape.factor_bits,
                            plan.time(NativeUnit::row_pad, mine.count * words_each)));
  plan.receive(party, plan_ots(plan, NativeUnit::ot_answer, theirs, shape.factor_bits,
                               plan.time(NativeUnit::row_offer, theirs.count * words_each)));
  plan.exchange(party, words_for_bits(reply_bits(theirs, shape)), words_for_bits(reply_bits(mine, shape)));
  plan.work(party, plan.time(NativeUnit::row_read, mine.count * words_each));
}

}  // namespace secdtd
