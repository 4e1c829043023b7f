// An OT gives its sender the pads m0 and m1, and its receiver m_r. To offer x the sender sends u = x + m0 - m1, so that
// -m0 and m_r + r u are shares of r x. With SoftSpoken r is the receiver's choice c. With silent OT r is random, and
// the receiver sends d = c ^ r while u is on its way: c x is r x if d is 0, and otherwise x - r x. Neither message
// waits for the other.
#include "protocols/engine/parallel.hpp"
#include "protocols/two_party/round_layout.hpp"

namespace secdtd {
namespace {

using Workspace = OtSession::Workspace;

/// Adds term(i) to the line's bits of sums[i].
template <typename Terms>
SECDTD_VECTORISED void add_terms(Word* __restrict sums, std::size_t count, Line line, Word tops, const Terms term) {
  const Word mask = low_mask(line.bits);
  for (std::size_t i = 0; i < count; ++i) sums[i] = add_fields(sums[i], (term(i) & mask) << line.shift, tops);
}

/// The lowest bit of each of `count` words, 64 to a word of `row`.
SECDTD_VECTORISED void pack_choices(const Word* words, std::size_t count, Word* row) {
  for (std::size_t first = 0; first < count; first += 64) {
    const std::size_t size = std::min<std::size_t>(64, count - first);
    Word packed = 0;
    for (std::size_t i = 0; i < size; ++i) packed |= (words[first + i] & 1) << i;
    row[first / 64] = packed;
  }
}

constexpr Word negated_if(Word condition, Word value, Word tops) {
  const Word mask = -(condition & 1);
  return subtract_fields(value & ~mask, value & mask, tops);
}

/// One party's work on one chunk, and what it must remember between flights.
class ChunkRun {
 public:
  ChunkRun(OtSession& session, const RoundShape& shape, const RoundInputs& inputs, Chunk chunk, Word* sums)
      : session_(session),
        shape_(shape),
        inputs_(inputs),
        chunk_(chunk),
        words_(chunk.count * shape.width),
        silent_(session.options().ot == OtKind::silent),
        sums_(sums + chunk.first * shape.width),
        chosen_(direction_of(shape, chunk, session.self(), session.options().ot)),
        offered_(direction_of(shape, chunk, peer_of(session.self()), session.options().ot)) {}

  [[nodiscard]] const Direction& chosen() const { return chosen_; }
  [[nodiscard]] const Direction& offered() const { return offered_; }

  void take_batches(Party receiver) {
    const std::size_t count = (receiver == session_.self() ? chosen_ : offered_).batches();
    for (std::size_t i = 0; i < count; ++i) batches_[receiver].push_back(session_.take(receiver));
  }

  /// Writes d, or SoftSpoken's requests.
  void choose(Workspace& space, Word* message) {
    const std::size_t row_words = chosen_.padded / 64;
    flips_and_bits_.resize(2 * chosen_.lines * row_words);
    Word* kept = flips_and_bits_.data();
    for_each_batch(session_.self(), [&](const OtSession::Batch& batch, std::span<const std::size_t> lines) {
      Word* choices = space.rows[0].data();
      for (std::size_t i = 0; i < lines.size(); ++i) inputs_.choose(lines[i], chunk_, choices + i * chosen_.padded);
      if (silent_) {
        session_.expand_silently(batch, session_.self(), space);
      } else {
        std::array<Word, batch_ots / 64> packed{};
        for (std::size_t i = 0; i < lines.size(); ++i)
          pack_choices(choices + i * chosen_.padded, chunk_.count, &packed.at(i * row_words));
        space.extension->request(batch.number, std::span(packed).first(lines.size() * row_words), message,
                                 space.keys.data());
        message += ot_request_words(lines.size() * row_words);
      }
      for (std::size_t i = 0; i < lines.size(); ++i, kept += 2 * row_words) {
        choose_line(space, batch, lines[i], i * chosen_.padded, message, kept);
        message += silent_ ? row_words : 0;
      }
    });
  }

  /// Writes u. Only SoftSpoken has a `request`.
  void offer(Workspace& space, const Word* request, Word* message) {
    if (silent_) if_flipped_.resize(offered_.offer_words);
    std::size_t position = 0;
    const Party peer = peer_of(session_.self());
    for_each_batch(peer, [&](const OtSession::Batch& batch, std::span<const std::size_t> lines) {
      if (silent_) {
        session_.expand_silently(batch, peer, space);
      } else {
        const std::size_t words = ot_request_words(lines.size() * offered_.padded / 64);
        space.extension->answer(batch.number, {request, words}, space.keys.data());
        request += words;
      }
      for (std::size_t i = 0; i < lines.size(); ++i) {
        offer_line(space, batch, lines[i], i * offered_.padded, message, position);
        position += words_for_bits(words_ * shape_.lines[lines[i]].bits);
      }
    });
  }

  /// The receiver adds r u, negated if d is 1.
  void read_offers(Workspace& space, const Word* message) {
    const Word* kept = flips_and_bits_.data();
    for (const std::size_t index : lines_of(session_.self())) {
      const Line& line = shape_.lines[index];
      unpack_words(kept, chunk_.count, 2, space.rows[0].data());
      unpack_words(message, words_, line.bits, space.rows[1].data());
      add(line, space.rows[0].data(), space.rows[1].data(),
          [tops = inputs_.tops](Word bits, Word u) { return negated_if(bits, u & -(bits >> 1), tops); });
      kept += 2 * chosen_.padded / 64;
      message += words_for_bits(words_ * line.bits);
    }
    flips_and_bits_ = Payload();
  }

  /// The sender turns -m0 into x + m0 if d is 1.
  void read_flips(Workspace& space, const Word* message) {
    const Word* kept = if_flipped_.data();
    for (const std::size_t index : lines_of(peer_of(session_.self()))) {
      const Line& line = shape_.lines[index];
      unpack_words(message, chunk_.count, 1, space.rows[0].data());
      unpack_words(kept, words_, line.bits, space.rows[1].data());
      add(line, space.rows[0].data(), space.rows[1].data(), [](Word flip, Word change) { return change & -flip; });
      message += offered_.padded / 64;
      kept += words_for_bits(words_ * line.bits);
    }
    if_flipped_ = Payload();
  }

 private:
  [[nodiscard]] std::vector<std::size_t> lines_of(Party receiver) const {
    std::vector<std::size_t> lines;
    for (std::size_t i = 0; i < shape_.lines.size(); ++i) {
      if (receiver_of(shape_.lines[i], chunk_) == receiver) lines.push_back(i);
    }
    return lines;
  }

  template <typename Visit>
  void for_each_batch(Party receiver, const Visit& visit) {
    const std::vector<std::size_t> lines = lines_of(receiver);
    const std::size_t step = chosen_.lines_per_batch();
    for (std::size_t first = 0; first < lines.size(); first += step)
      visit(batches_[receiver][first / step], std::span(lines).subspan(first, std::min(step, lines.size() - first)));
    batches_[receiver].clear();
  }

  void hash(Workspace& space, const OtSession::Batch& batch, std::size_t first_key, Block offset, Word* pads) const {
    const Block tweak{batch.tweak.low + first_key / PadHash::ots_per_tweak, batch.tweak.high};
    space.hash.pads(tweak, std::span(space.keys).subspan(first_key, chunk_.count), offset, shape_.width, pads);
  }

  /// Adds term(its element's word of `flags`, number) for each of `numbers`.
  template <typename Term>
  void add(const Line& line, const Word* flags, const Word* numbers, const Term& term) const {
    if (shape_.width == 1) {
      return add_terms(sums_, words_, line, inputs_.tops, [=](std::size_t i) { return term(flags[i], numbers[i]); });
    }
    for (std::size_t e = 0; e < chunk_.count; ++e) {
      add_terms(sums_ + e * shape_.width, shape_.width, line, inputs_.tops,
                [=, flag = flags[e], row = numbers + e * shape_.width](std::size_t i) { return term(flag, row[i]); });
    }
  }

  void choose_line(Workspace& space, const OtSession::Batch& batch, std::size_t index, std::size_t first_key,
                   Word* message, Word* kept) const {
    const Word* choices = &space.rows[0][first_key];
    Word* bits = space.rows[1].data();  // r in bit 1 and d in bit 0
    if (silent_) {
      fill_words(bits, 0, chunk_.count, [choices, keys = &space.keys[first_key]](std::size_t i) {
        return (keys[i].low & 1) << 1 | ((keys[i].low ^ choices[i]) & 1);
      });
      pack_words(bits, chunk_.count, 1, message);
    } else {
      fill_words(bits, 0, chunk_.count, [choices](std::size_t i) { return (choices[i] & 1) << 1; });
    }
    pack_words(bits, chunk_.count, 2, kept);
    hash(space, batch, first_key, {}, space.rows[2].data());
    add(shape_.lines[index], bits, space.rows[2].data(),
        [tops = inputs_.tops](Word flip, Word pad) { return negated_if(flip, pad, tops); });
  }

  void offer_line(Workspace& space, const OtSession::Batch& batch, std::size_t index, std::size_t first_key,
                  Word* message, std::size_t position) {
    const Line& line = shape_.lines[index];
    const Word tops = inputs_.tops;
    Word* x = space.rows[0].data();
    Word* m0 = space.rows[1].data();
    Word* m1 = space.rows[2].data();
    Word* out = space.rows[3].data();
    inputs_.offer(index, chunk_, x);
    hash(space, batch, first_key, {}, m0);
    hash(space, batch, first_key, session_.delta(), m1);
    fill_words(out, 0, words_,
               [=](std::size_t i) { return subtract_fields(add_fields(x[i], m0[i], tops), m1[i], tops); });
    pack_words(out, words_, line.bits, message + position);
    add_terms(sums_, words_, line, tops, [=](std::size_t i) { return subtract_fields(0, m0[i], tops); });
    if (!silent_) return;
    fill_words(out, 0, words_, [=](std::size_t i) { return add_fields(add_fields(x[i], m0[i], tops), m0[i], tops); });
    pack_words(out, words_, line.bits, &if_flipped_[position]);
  }

  OtSession& session_;
  const RoundShape& shape_;
  const RoundInputs& inputs_;
  Chunk chunk_;
  std::size_t words_;
  bool silent_;
  Word* sums_;
  Direction chosen_;
  Direction offered_;
  PerParty<std::vector<OtSession::Batch>> batches_;
  Payload flips_and_bits_;
  Payload if_flipped_;
};

class Round {
 public:
  Round(OtSession& session, const RoundShape& shape, const RoundInputs& inputs, Word* sums)
      : session_(session), self_(session.self()), step_(chunks_per_frame(shape)) {
    chunks_.reserve(shape.chunks());
    for (std::size_t i = 0; i < shape.chunks(); ++i) chunks_.emplace_back(session, shape, inputs, shape.chunk(i), sums);
    const std::size_t words = std::max(batch_ots, shape.chunk(0).count * shape.width);
    for (std::size_t thread = 0; thread < session.options().threads; ++thread) {
      for (std::vector<Word>& row : session.workspace(thread).rows) row.resize(std::max(row.size(), words));
    }
  }

  void run_silently(bool announces) {
    const auto tree_words = [&](const Direction& direction) {
      return announces ? direction.batches() * ferret::message_words : 0;
    };
    for_each_frame([&](std::span<ChunkRun> chunks, More more) {
      const Offsets at =
          offsets(chunks, [](const ChunkRun& c) { return c.chosen().choice_words + c.offered().offer_words; });
      const std::size_t extra = offsets(chunks, [&](const ChunkRun& c) { return tree_words(c.offered()); }).back();
      Payload message(at.back() + extra);
      for (const Party receiver : both_parties) take_batches(chunks, receiver);
      in_threads(chunks, [&](ChunkRun& chunk, std::size_t i, Workspace& space) {
        chunk.choose(space, message.data() + at[i]);
        chunk.offer(space, nullptr, message.data() + at[i] + chunk.chosen().choice_words);
      });
      if (extra > 0) session_.announce(extra / ferret::message_words, &message[at.back()]);
      session_.channel().send(std::move(message), more);
    });
    for_each_frame([&](std::span<ChunkRun> chunks, More /*more*/) {
      const Offsets at =
          offsets(chunks, [](const ChunkRun& c) { return c.offered().choice_words + c.chosen().offer_words; });
      const std::size_t extra = offsets(chunks, [&](const ChunkRun& c) { return tree_words(c.chosen()); }).back();
      const Payload message = session_.channel().receive(at.back() + extra);
      in_threads(chunks, [&](ChunkRun& chunk, std::size_t i, Workspace& space) {
        chunk.read_flips(space, message.data() + at[i]);
        chunk.read_offers(space, message.data() + at[i] + chunk.offered().choice_words);
      });
      session_.hear(std::span(message).last(extra));
    });
  }

  void run_with_requests() {
    for_each_frame([&](std::span<ChunkRun> chunks, More more) {
      const Offsets at = offsets(chunks, [](const ChunkRun& c) { return c.chosen().choice_words; });
      Payload requests(at.back());
      take_batches(chunks, self_);
      in_threads(chunks,
                 [&](ChunkRun& c, std::size_t i, Workspace& space) { c.choose(space, requests.data() + at[i]); });
      session_.channel().send(std::move(requests), more);
    });
    std::vector<std::pair<Payload, More>> replies;
    for_each_frame([&](std::span<ChunkRun> chunks, More more) {
      const Offsets from = offsets(chunks, [](const ChunkRun& c) { return c.offered().choice_words; });
      const Offsets to = offsets(chunks, [](const ChunkRun& c) { return c.offered().offer_words; });
      const Payload requests = session_.channel().receive(from.back());
      Payload& reply = replies.emplace_back(Payload(to.back()), more).first;
      take_batches(chunks, peer_of(self_));
      in_threads(chunks, [&](ChunkRun& chunk, std::size_t i, Workspace& space) {
        chunk.offer(space, requests.data() + from[i], reply.data() + to[i]);
      });
    });
    for (auto& [reply, more] : replies) session_.channel().send(std::move(reply), more);
    for_each_frame([&](std::span<ChunkRun> chunks, More /*more*/) {
      const Offsets at = offsets(chunks, [](const ChunkRun& c) { return c.chosen().offer_words; });
      const Payload reply = session_.channel().receive(at.back());
      in_threads(chunks,
                 [&](ChunkRun& c, std::size_t i, Workspace& space) { c.read_offers(space, reply.data() + at[i]); });
    });
  }

 private:
  /// Where each chunk's part of a frame starts, and then where the last one ends.
  using Offsets = std::vector<std::size_t>;

  template <typename Size>
  static Offsets offsets(std::span<ChunkRun> chunks, const Size& size) {
    Offsets at{0};
    for (const ChunkRun& chunk : chunks) at.push_back(at.back() + size(chunk));
    return at;
  }

  static void take_batches(std::span<ChunkRun> chunks, Party receiver) {
    for (ChunkRun& chunk : chunks) chunk.take_batches(receiver);
  }

  template <typename Visit>
  void for_each_frame(const Visit& visit) {
    for (std::size_t first = 0; first < chunks_.size(); first += step_) {
      const std::size_t count = std::min(step_, chunks_.size() - first);
      visit(std::span(chunks_).subspan(first, count), first + count < chunks_.size() ? More::yes : More::no);
    }
  }

  template <typename Work>
  void in_threads(std::span<ChunkRun> chunks, const Work& work) {
    in_parallel(session_.options().threads, chunks.size(),
                [&](std::size_t i, std::size_t thread) { work(chunks[i], i, session_.workspace(thread)); });
  }

  OtSession& session_;
  Party self_;
  std::size_t step_;
  std::vector<ChunkRun> chunks_;
};

}  // namespace

void run_round(OtSession& session, const RoundShape& shape, const RoundInputs& inputs, std::vector<Word>& sums) {
  require(shape.size > 0 && !shape.lines.empty() && sums.size() == shape.size * shape.width, "a round is misshapen");
  Round round(session, shape, inputs, sums.data());
  if (session.options().ot == OtKind::softspoken) return round.run_with_requests();
  const PerParty<RoundTotals> totals = totals_of(shape, OtKind::silent);
  const Payment payment = payment_of(totals, session.prepaid);
  if (payment == Payment::before) session.exchange_trees(trees_of(totals));
  round.run_silently(payment == Payment::within);
}

}  // namespace secdtd
