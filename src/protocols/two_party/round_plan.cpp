#include "protocols/two_party/round_layout.hpp"

namespace secdtd {

PerParty<RoundTotals> totals_of(const RoundShape& shape, OtKind kind) {
  PerParty<RoundTotals> totals;
  const auto add = [&](std::size_t index, std::size_t times) {
    if (times == 0) return;
    const Chunk chunk = shape.chunk(index);
    for (const Party receiver : both_parties) {
      const Direction direction = direction_of(shape, chunk, receiver, kind);
      totals[receiver].batches += times * direction.batches();
      totals[receiver].ots += times * direction.lines * direction.padded;
      totals[receiver].words += times * direction.lines * chunk.count * shape.width;
      totals[receiver].choice_words += times * direction.choice_words;
      totals[receiver].offer_words += times * direction.offer_words;
    }
  };
  // All chunks but the last are full, and so like one of the first two.
  const std::size_t last = shape.chunks() - 1;
  add(0, ceil_div(last, 2));
  add(1, last / 2);
  add(last, 1);
  return totals;
}

void plan_round(WirePlan& plan, Party party, const RoundShape& shape) {
  const PerParty<RoundTotals> totals = totals_of(shape, plan.options().ot);
  const RoundTotals& mine = totals[party];
  const RoundTotals& theirs = totals[peer_of(party)];
  const std::size_t frames = ceil_div(shape.chunks(), chunks_per_frame(shape));
  const auto stream = [&](std::size_t words, Seconds work) {
    return WirePlan::Stream{words, frames, plan.shared(work, std::min(shape.chunks(), chunks_per_frame(shape)))};
  };
  const auto on_words = [&](NativeUnit unit, std::size_t words) {
    // A sender pads each word twice.
    if (shape.width > 1) return plan.time(NativeUnit::wide_word, unit == NativeUnit::row_offer ? 2 * words : words);
    return plan.time(unit, words);
  };
  const Seconds choosing = plan.time(NativeUnit::batch, mine.batches) + on_words(NativeUnit::row_pad, mine.words);
  const Seconds offering = plan.time(NativeUnit::batch, theirs.batches) + on_words(NativeUnit::row_offer, theirs.words);

  if (plan.options().ot == OtKind::softspoken) {
    plan.send(party, stream(mine.choice_words, choosing + plan.time(NativeUnit::ot_request, mine.ots)));
    plan.receive(party, stream(theirs.choice_words, offering + plan.time(NativeUnit::ot_answer, theirs.ots)));
    plan.send(party, {theirs.offer_words, frames});
    plan.receive(party, stream(mine.offer_words, on_words(NativeUnit::row_read, mine.words)));
    return;
  }

  const Payment payment = payment_of(totals, plan.prepaid);
  if (payment == Payment::offline) plan.trees_owed[party] += theirs.batches;
  if (payment == Payment::before) plan_tree_exchange(plan, party, trees_of(totals));
  const std::size_t within = payment == Payment::within ? 1 : 0;
  plan.send(party, stream(mine.choice_words + theirs.offer_words + within * theirs.batches * ferret::message_words,
                          choosing + offering + plan.time(NativeUnit::silent_tree, mine.batches + theirs.batches) +
                              plan.time(NativeUnit::silent_message, within * theirs.batches)));
  plan.receive(party, stream(theirs.choice_words + mine.offer_words + within * mine.batches * ferret::message_words,
                             on_words(NativeUnit::row_read, mine.words + theirs.words)));
}

}  // namespace secdtd
