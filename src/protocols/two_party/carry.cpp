// An element's state is one word. Digit j has two bits in it: whether it generates a carry, at 2j, and whether it
// propagates one, at 2j + 1. A group of digits that the tree has joined takes the place of its lowest.
#include "protocols/two_party/carry.hpp"

#include "protocols/two_party/round.hpp"

namespace secdtd {
namespace {

constexpr Word all_tops = ~Word{0};

class CarryTree {
 public:
  CarryTree(std::size_t size, int bits, Carry wanted, OtKind kind) : size_(size), bits_(bits), wanted_(wanted) {
    // In bits of traffic that take as long, on the kind of link that each kind of OT is for.
    const double ot_cost = kind == OtKind::silent ? 5 : 48;
    const double round_cost = kind == OtKind::silent ? 4e6 : 2e6;
    double least = 0;
    int best = 0;
    for (digit_bits_ = 2; digit_bits_ <= 8; ++digit_bits_) {
      Word ots = 2 * static_cast<Word>(digits() - 1);
      for (int digit = 0; digit < digits(); ++digit) ots += low_mask(bits_of(digit));
      const double cost =
          static_cast<double>(round_up(size, 64) * ots) * (ot_cost + 2) + round_cost * ceil_log2(digits());
      if (best == 0 || cost < least) std::tie(best, least) = std::pair(digit_bits_, cost);
    }
    digit_bits_ = best;
  }

  [[nodiscard]] int digits() const { return static_cast<int>(ceil_div(bits_, digit_bits_)); }

  /// The owner chooses by a one-hot code of its digit. The value 0 needs no OT.
  [[nodiscard]] RoundShape leaves() const {
    RoundShape shape{size_};
    for (int digit = 0; digit < digits(); ++digit)
      shape.lines.insert(shape.lines.end(), low_mask(bits_of(digit)), line_at(digit, false));
    return shape;
  }

  /// Each party's share of the upper group's propagate bit multiplies the other's share of the lower group's bits.
  [[nodiscard]] RoundShape joins(int stride) const {
    RoundShape shape{size_};
    for (int lower = 0; lower + stride < digits(); lower += 2 * stride)
      shape.lines.insert(shape.lines.end(), {line_at(lower, false), line_at(lower, true)});
    return shape;
  }

  [[nodiscard]] std::vector<Word> run_leaves(OtSession& session, const Word* words) const {
    const RoundShape shape = leaves();
    std::vector<Word> state(size_);
    for (std::size_t i = 0; i < shape.chunks(); ++i) {
      const Chunk chunk = shape.chunk(i);
      if (chunk.owner == session.self()) continue;
      Word* out = &state[chunk.first];
      for (int digit = 0; digit < digits(); ++digit) {
        const int shift = digit * digit_bits_;
        const Word most = low_mask(bits_of(digit));
        for (std::size_t k = 0; k < chunk.count; ++k)
          out[k] |= Word{((words[chunk.first + k] >> shift) & most) == most} << (2 * digit + 1);
      }
    }
    const auto digit_of = [&](std::size_t line) {
      const auto digit = static_cast<int>(line / low_mask(digit_bits_));
      return Digit{words, digit * digit_bits_, low_mask(bits_of(digit)), line % low_mask(digit_bits_) + 1};
    };
    const auto choose = [&](std::size_t line, const Chunk& chunk, Word* out) {
      fill_chunk(out, chunk, [digit = digit_of(line)](std::size_t e) { return Word{digit.of(e) == digit.value}; });
    };
    const auto offer = [&](std::size_t line, const Chunk& chunk, Word* out) {
      fill_chunk(out, chunk, [digit = digit_of(line), skipped = shape.lines[line].shift % 2](std::size_t e) {
        const Word own = digit.of(e);
        const Word generates = (digit.most - own - digit.value) >> 63;
        const Word propagates = Word{own + digit.value == digit.most} ^ Word { own == digit.most };
        return (generates | propagates << 1) >> skipped;
      });
    };
    run_round(session, shape, {choose, offer, all_tops}, state);
    return state;
  }

  [[nodiscard]] std::vector<Word> run_joins(OtSession& session, const std::vector<Word>& state, int stride) const {
    const RoundShape shape = joins(stride);
    Word lowers = 0;
    for (const Line& line : shape.lines) lowers |= power_of_two(line.shift / 2 * 2);
    const Word* before = state.data();
    std::vector<Word> joined(size_);
    fill_words(joined.data(), 0, size_, [=](std::size_t e) {
      const Word upper = before[e] >> (2 * stride);
      const Word stops = (~upper >> 1) & lowers;
      return (before[e] & ~(stops | stops << 1)) ^ (upper & lowers);
    });
    const auto choose = [&](std::size_t line, const Chunk& chunk, Word* out) {
      const int shift = (shape.lines[line].shift | 1) + 2 * stride;
      fill_chunk(out, chunk, [=](std::size_t e) { return before[e] >> shift; });
    };
    const auto offer = [&](std::size_t line, const Chunk& chunk, Word* out) {
      fill_chunk(out, chunk, [=, shift = shape.lines[line].shift](std::size_t e) { return before[e] >> shift; });
    };
    run_round(session, shape, {choose, offer, all_tops}, joined);
    return joined;
  }

 private:
  /// One value that a digit of the owner's may have.
  struct Digit {
    const Word* words;
    int shift;
    Word most;
    Word value;

    [[nodiscard]] Word of(std::size_t element) const { return (words[element] >> shift) & most; }
  };

  [[nodiscard]] int bits_of(int digit) const { return std::min(digit_bits_, bits_ - digit * digit_bits_); }

  /// No carry enters the lowest digit, so it need not say whether it would pass one on.
  [[nodiscard]] Line line_at(int digit, bool reversed) const {
    if (wanted_ == Carry::propagated) return {1, 2 * digit + 1, reversed};
    return {digit == 0 ? 1 : 2, 2 * digit, reversed};
  }

  std::size_t size_;
  int bits_;
  Carry wanted_;
  int digit_bits_ = 0;
};

}  // namespace

std::vector<Word> carry_of(OtSession& session, std::span<const Word> words, int bits, Carry wanted) {
  const CarryTree tree(words.size(), bits, wanted, session.options().ot);
  std::vector<Word> state = tree.run_leaves(session, words.data());
  for (int stride = 1; stride < tree.digits(); stride *= 2) state = tree.run_joins(session, state, stride);
  for (Word& word : state) word = (word >> (wanted == Carry::propagated ? 1 : 0)) & 1;
  return state;
}

void plan_carry_of(WirePlan& plan, Party party, std::size_t size, int bits, Carry wanted) {
  const CarryTree tree(size, bits, wanted, plan.options().ot);
  plan_round(plan, party, tree.leaves());
  for (int stride = 1; stride < tree.digits(); stride *= 2) plan_round(plan, party, tree.joins(stride));
}

}  // namespace secdtd
