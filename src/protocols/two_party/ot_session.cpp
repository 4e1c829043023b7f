#include "protocols/two_party/ot_session.hpp"

#include "protocols/ot/base_ot.hpp"

namespace secdtd {
namespace {

std::size_t elements_per_chunk(std::size_t ots_each) {
  require(ots_each >= 1 && ots_each <= 64, "an element takes from 1 to 64 OTs");
  return most_ots_at_once / 64 / ots_each * 64;
}

}  // namespace

Range half_of(std::size_t size, Party receiver) {
  const std::size_t split = std::min(size, round_up(ceil_div(size, 2), 64));
  return receiver == Party::client ? Range{0, split} : Range{split, size - split};
}

std::vector<Range> chunks_of(Range range, std::size_t ots_each) {
  const std::size_t step = elements_per_chunk(ots_each);
  std::vector<Range> chunks;
  for (std::size_t done = 0; done < range.count || chunks.empty(); done += step) {
    chunks.push_back({range.first + done, std::min(step, range.count - done)});
  }
  return chunks;
}

SECDTD_VECTORISED void pack_bit_row(const Word* words, std::size_t count, int bit, Word* row) {
  for (std::size_t first = 0; first < count; first += 64) {
    const std::size_t size = std::min<std::size_t>(64, count - first);
    Word packed = 0;
    for (std::size_t i = 0; i < size; ++i) packed |= ((words[first + i] >> bit) & 1) << i;
    row[first / 64] = packed;
  }
}

OtSession::OtSession(Channel& channel, Block seed)
    : channel_(channel), random_(seed), extension_(exchange_punctured_seeds(channel, random_)) {}

void OtSession::request(std::span<const Word> choices, Range range, std::size_t ots_each, const KeyUser& use,
                        More more) {
  // An empty request is sent all the same, which keeps the parties in step whatever the size.
  if (range.count == 0) return channel_.send({}, more);
  std::vector<Word> rows;
  for (const Range chunk : chunks_of(range, ots_each)) {
    const std::size_t row_words = chunk.padded() / 64;
    rows.resize(ots_each * row_words);
    for (std::size_t i = 0; i < ots_each; ++i) {
      pack_bit_row(&choices[chunk.first], chunk.count, static_cast<int>(i), &rows[i * row_words]);
    }
    Payload message = extension_.request(rows);
    use(chunk, extension_.keys());
    const bool last = chunk.first + chunk.count == range.first + range.count;
    channel_.send(std::move(message), last ? more : More::yes);
  }
}

void OtSession::answer(Range range, std::size_t ots_each, const KeyUser& use) {
  for (const Range chunk : chunks_of(range, ots_each)) {
    const Payload message = channel_.receive(ot_request_words(ots_each * chunk.padded() / 64));
    if (chunk.count == 0) continue;
    extension_.answer(message);
    use(chunk, extension_.keys());
  }
}

void plan_ot_setup(WirePlan& plan, Party party) {
  const Seconds half = plan.time(NativeUnit::base_ot, key_bits) / 2;
  plan.exchange(party, words_per_point, words_per_point);
  plan.work(party, half);
  plan.exchange(party, key_bits * words_per_point, key_bits * words_per_point);
  plan.work(party, half);
  constexpr std::size_t tree_sums = key_bits * 2 * sizeof(Block) / sizeof(Word);
  plan.exchange(party, tree_sums, tree_sums);
}

WirePlan::Stream plan_ots(const WirePlan& plan, NativeUnit unit, Range range, std::size_t ots_each, Seconds key_work) {
  const std::size_t ots = ots_each * range.padded();
  const std::size_t batches = ceil_div(range.count, elements_per_chunk(ots_each));
  return {ot_request_words(ots / 64), std::max<std::size_t>(batches, 1),
          plan.time(NativeUnit::ot_batch, batches) + plan.time(unit, ots) + key_work};
}

}  // namespace secdtd
