#include "protocols/two_party/carry.hpp"

#include <array>

namespace secdtd {
namespace {

constexpr int digit_bits = 4;

/// A bit for each element, 64 to a word.
using BitRow = std::vector<Word>;

/// Shares of whether a run of digits makes a carry of its own, and whether it would pass one on.
struct Digits {
  BitRow generates;
  BitRow propagates;
};

/// Shares of random a, b[0] and b[1], and of a & b[0] and a & b[1]: the two ANDs of a merge have an input in common.
struct Triple {
  BitRow a;
  std::array<BitRow, 2> b;
  std::array<BitRow, 2> product;
};

int digit_count(int bits) { return (bits + digit_bits - 1) / digit_bits; }
int width_of_digit(int digit, int bits) { return std::min(digit_bits, bits - digit * digit_bits); }

/// A digit's table has two bits, generate and propagate, for each value of the peer's digit.
int table_bits(int width) { return 2 << width; }

std::size_t reply_bits(std::size_t count, int bits) {
  std::size_t sum = 0;
  for (int digit = 0; digit < digit_count(bits); ++digit) sum += table_bits(width_of_digit(digit, bits));
  return count * sum;
}

constexpr Word every_generate_bit = 0x55555555;

/// The entries whose index has bit i set.
constexpr std::array<Word, digit_bits> entries_with_bit{0xcccccccc, 0xf0f0f0f0, 0xff00ff00, 0xffff0000};

// Each entry is masked with its own two bits of one pad of each of the digit's OTs (after Naor and Pinkas, 1999), so
// the receiver can unmask only the entry that all its choices point to.

SECDTD_VECTORISED void make_tables(const Word* __restrict words, const Word* __restrict masks, std::size_t count,
                                   int digit, int width, Word* __restrict tables, Word* __restrict shares) {
  for (std::size_t e = 0; e < count; ++e) {
    const Word passing = 2 * (~(words[e] >> (digit * digit_bits)) & low_mask(width));
    shares[e] = (masks[e] >> (2 * digit)) & 3;
    tables[e] = ((every_generate_bit << 2) << passing) ^ (Word{2} << passing) ^ (shares[e] * every_generate_bit);
  }
}

SECDTD_VECTORISED void mask_tables(const Word* __restrict zero, const Word* __restrict one, Word entries,
                                   std::size_t count, Word* __restrict tables) {
  for (std::size_t e = 0; e < count; ++e) tables[e] ^= (zero[e] & ~entries) | (one[e] & entries);
}

Word chosen_entry(Word table, Word word, int digit, int width) {
  return (table >> (2 * ((word >> (digit * digit_bits)) & low_mask(width)))) & 3;
}

class CarryProtocol {
 public:
  CarryProtocol(OtSession& session, std::span<const Word> words, int bits)
      : session_(session),
        words_(words),
        bits_(bits),
        row_words_(words_for_bits(words.size())),
        mine_(half_of(words.size(), session.self())),
        theirs_(half_of(words.size(), peer_of(session.self()))),
        digits_(digit_count(bits), {BitRow(row_words_), BitRow(row_words_)}),
        triples_(
            digits_.size() - 1,
            {BitRow(row_words_), {BitRow(row_words_), BitRow(row_words_)}, {BitRow(row_words_), BitRow(row_words_)}}),
        reply_(reply_bits(theirs_.count, bits)) {}

  std::vector<Word> run() {
    const Range all{0, words_.size()};
    session_.request(
        words_, mine_, bits_, [&](Range chunk, auto keys) { keep_pads(chunk, keys); },
        triples_.empty() ? More::no : More::yes);
    if (!triples_.empty()) request_triples(all);
    session_.answer(theirs_, bits_, [&](Range chunk, auto keys) { offer_tables(chunk, keys); });
    if (!triples_.empty())
      session_.answer(all, triples_.size(), [&](Range chunk, auto keys) { finish_triples(chunk, keys); });
    read_tables(
        BitReader(session_.channel().exchange(reply_.finish(), words_for_bits(reply_bits(mine_.count, bits_)))));
    while (digits_.size() > 1) merge_level();

    std::vector<Word> carries(words_.size());
    for (std::size_t e = 0; e < carries.size(); ++e) carries[e] = (digits_[0].generates[e / 64] >> (e % 64)) & 1;
    return carries;
  }

 private:
  /// The pads of OT `ot` of each element of a chunk.
  const Word* pads(std::size_t choice, std::span<const Block> keys, Range chunk, std::size_t ot) {
    std::vector<Word>& out = pads_.at(choice);
    out.resize(chunk.count);
    session_.hash().stretch(keys.subspan(ot * chunk.padded(), chunk.count), choice == 0 ? Block{} : session_.delta(), 1,
                            out.data());
    return out.data();
  }

  /// Adds bit `bit` of each of a chunk's values to a row.
  void add_to_row(BitRow& row, Range chunk, const Word* values, int bit) {
    std::array<Word, most_ots_at_once / 64> packed;
    pack_bit_row(values, chunk.count, bit, packed.data());
    for (std::size_t w = 0; w < chunk.padded() / 64; ++w) row[chunk.first / 64 + w] ^= packed[w];
  }

  void add_to_digit(int digit, Range chunk, const std::vector<Word>& entries) {
    add_to_row(digits_[digit].generates, chunk, entries.data(), 0);
    add_to_row(digits_[digit].propagates, chunk, entries.data(), 1);
  }

  void keep_pads(Range chunk, std::span<const Block> keys) {
    std::vector<Word> sums(chunk.count);
    for (int digit = 0; digit < digit_count(bits_); ++digit) {
      const int width = width_of_digit(digit, bits_);
      std::fill(sums.begin(), sums.end(), 0);
      for (int i = 0; i < width; ++i) {
        const Word* pad = pads(0, keys, chunk, digit * digit_bits + i);
        mask_tables(pad, pad, 0, chunk.count, sums.data());
      }
      for (std::size_t e = 0; e < chunk.count; ++e)
        sums[e] = chosen_entry(sums[e], words_[chunk.first + e], digit, width);
      add_to_digit(digit, chunk, sums);
    }
  }

  void offer_tables(Range chunk, std::span<const Block> keys) {
    std::vector<Word> masks(chunk.count);
    std::vector<Word> tables(chunk.count);
    std::vector<Word> shares(chunk.count);
    session_.random().fill(masks);
    for (int digit = 0; digit < digit_count(bits_); ++digit) {
      const int width = width_of_digit(digit, bits_);
      make_tables(&words_[chunk.first], masks.data(), chunk.count, digit, width, tables.data(), shares.data());
      for (int i = 0; i < width; ++i) {
        const std::size_t ot = digit * digit_bits + i;
        mask_tables(pads(0, keys, chunk, ot), pads(1, keys, chunk, ot), entries_with_bit.at(i), chunk.count,
                    tables.data());
      }
      reply_.put(chunk.count, table_bits(width), [&](std::size_t e) { return tables[e]; });
      add_to_digit(digit, chunk, shares);
    }
  }

  void read_tables(BitReader reply) {
    for (const Range chunk : chunks_of(mine_, bits_)) {
      std::vector<Word> entries(chunk.count);
      for (int digit = 0; digit < digit_count(bits_); ++digit) {
        const int width = width_of_digit(digit, bits_);
        reply.get(chunk.count, table_bits(width), [&](std::size_t e, Word table) {
          entries[e] = chosen_entry(table, words_[chunk.first + e], digit, width);
        });
        add_to_digit(digit, chunk, entries);
      }
    }
  }

  // A random OT shares the product of the receiver's choice and the difference of the sender's pads, so one in each
  // direction makes a triple (Asharov et al., CCS 2013).

  void request_triples(Range all) {
    std::vector<Word> choices(all.count);
    session_.random().fill(choices);
    session_.request(choices, all, triples_.size(), [&](Range chunk, auto keys) {
      for (std::size_t t = 0; t < triples_.size(); ++t) {
        add_to_row(triples_[t].a, chunk, &choices[chunk.first], static_cast<int>(t));
        const Word* pad = pads(0, keys, chunk, t);
        for (int k = 0; k < 2; ++k) add_to_row(triples_[t].product.at(k), chunk, pad, k);
      }
    });
  }

  void finish_triples(Range chunk, std::span<const Block> keys) {
    for (std::size_t t = 0; t < triples_.size(); ++t) {
      Triple& triple = triples_[t];
      const Word* zero = pads(0, keys, chunk, t);
      const Word* one = pads(1, keys, chunk, t);
      for (int k = 0; k < 2; ++k) {
        BitRow& b = triple.b.at(k);
        add_to_row(b, chunk, zero, k);
        const std::size_t first = chunk.first / 64;
        const std::size_t end = first + chunk.padded() / 64;
        for (std::size_t w = first; w < end; ++w) triple.product.at(k)[w] ^= b[w];
        add_to_row(b, chunk, one, k);
        for (std::size_t w = first; w < end; ++w) triple.product.at(k)[w] ^= triple.a[w] & b[w];
      }
    }
  }

  /// Merges neighbours: generate = high.generate ^ (high.propagate & low.generate), propagate = both propagate.
  void merge_level() {
    const std::size_t merges = digits_.size() / 2;
    const Triple* triples = &triples_[triples_.size() - merges];
    Payload opened(3 * merges * row_words_);
    for (std::size_t m = 0; m < merges; ++m) {
      for (std::size_t w = 0; w < row_words_; ++w) {
        Word* out = &opened[3 * (m * row_words_ + w)];
        out[0] = digits_[2 * m + 1].propagates[w] ^ triples[m].a[w];
        out[1] = digits_[2 * m].generates[w] ^ triples[m].b[0][w];
        out[2] = digits_[2 * m].propagates[w] ^ triples[m].b[1][w];
      }
    }
    const Payload peers = session_.channel().exchange(opened, opened.size());
    for (std::size_t i = 0; i < opened.size(); ++i) opened[i] ^= peers[i];

    const Word leads = session_.self() == Party::server ? ~Word{0} : 0;
    for (std::size_t m = 0; m < merges; ++m) {
      for (std::size_t w = 0; w < row_words_; ++w) {
        const Word* in = &opened[3 * (m * row_words_ + w)];
        const auto conjunction = [&](std::size_t k) {
          return triples[m].product[k][w] ^ (in[0] & triples[m].b[k][w]) ^
                 (in[1 + k] & (triples[m].a[w] ^ (in[0] & leads)));
        };
        digits_[m].generates[w] = digits_[2 * m + 1].generates[w] ^ conjunction(0);
        digits_[m].propagates[w] = conjunction(1);
      }
    }
    if (digits_.size() % 2 == 1) digits_[merges] = std::move(digits_.back());
    digits_.resize(digits_.size() - merges);
    triples_.resize(triples_.size() - merges);
  }

  OtSession& session_;
  std::span<const Word> words_;
  int bits_;
  std::size_t row_words_;
  Range mine_;
  Range theirs_;
  std::vector<Digits> digits_;
  std::vector<Triple> triples_;
  BitWriter reply_;
  std::array<std::vector<Word>, 2> pads_;
};

}  // namespace

std::vector<Word> carry_out(OtSession& session, std::span<const Word> words, int bits) {
  return CarryProtocol(session, words, bits).run();
}

void plan_carry_out(WirePlan& plan, Party party, std::size_t size, int bits) {
  const Range mine = half_of(size, party);
  const Range theirs = half_of(size, peer_of(party));
  const auto digits = static_cast<std::size_t>(digit_count(bits));
  const auto with_triples = [&](NativeUnit unit, const WirePlan::Stream& leaves) {
    if (digits == 1) return leaves;
    return leaves + plan_ots(plan, unit, {0, size}, digits - 1, plan.time(NativeUnit::triple, size * (digits - 1)));
  };
  // Once for the pads, and once for the reply.
  const Seconds reading = plan.time(NativeUnit::digit_read, 2 * mine.count * digits) / 2;
  const Seconds offering = plan.time(NativeUnit::digit_offer, theirs.count * digits);
  plan.send(party, with_triples(NativeUnit::ot_request, plan_ots(plan, NativeUnit::ot_request, mine, bits, reading)));
  plan.receive(party,
               with_triples(NativeUnit::ot_answer, plan_ots(plan, NativeUnit::ot_answer, theirs, bits, offering)));
  plan.exchange(party, words_for_bits(reply_bits(theirs.count, bits)), words_for_bits(reply_bits(mine.count, bits)));
  plan.work(party, reading);
  for (std::size_t left = digits; left > 1; left -= left / 2) {
    const std::size_t words = 3 * (left / 2) * words_for_bits(size);
    plan.exchange(party, words, words);
  }
}

}  // namespace secdtd
