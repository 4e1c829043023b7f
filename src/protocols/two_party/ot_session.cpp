#include "protocols/two_party/ot_session.hpp"

#include "protocols/ot/base_ot.hpp"

namespace secdtd {
namespace {

constexpr std::size_t trees_per_frame = 1024;
constexpr std::size_t choice_words = batch_ots / 64;
constexpr std::size_t request_words = ot_request_words(choice_words);

/// Even no trees take a frame, which keeps the parties in step.
std::size_t frames_of(std::size_t trees) { return std::max<std::size_t>(ceil_div(trees, trees_per_frame), 1); }

std::size_t trees_in_frame(std::size_t trees, std::size_t frame) {
  return std::min(trees_per_frame, trees - frame * trees_per_frame);
}

}  // namespace

OtSession::OtSession(Channel& channel, Block seed, const ProtocolOptions& options)
    : channel_(channel), options_(options), workspaces_(options.threads) {
  Random random(seed);
  const Block nonce = nonces_[self()] = random.block();
  const Payload peers = channel.exchange({nonce.low, nonce.high}, 2);
  nonces_[peer_of(self())] = {peers[0], peers[1]};

  const PuncturedSeeds seeds = exchange_punctured_seeds(channel, random);
  delta_ = seeds.delta;
  if (options.ot == OtKind::softspoken) {
    for (Workspace& space : workspaces_) space.extension.emplace(seeds);
    return;
  }
  workspaces_.front().extension.emplace(seeds);
  start_silent_ot(random);
}

/// The first stock comes from SoftSpoken, with random choices. Delta is odd, so the lowest bits of the keys can be
/// overwritten, as the receiver's choice and as zero.
void OtSession::start_silent_ot(Random& random) {
  OtExtension& extension = *workspaces_.front().extension;
  std::vector<Block> stock(ferret::stock_trees * batch_ots);
  std::vector<Word> choices(stock.size() / 64);
  random.fill(choices);
  Payload request(ferret::stock_trees * request_words);
  for (std::size_t i = 0; i < ferret::stock_trees; ++i) {
    extension.request(i, std::span(choices).subspan(i * choice_words, choice_words), &request[i * request_words],
                      &stock[i * batch_ots]);
  }
  for (std::size_t i = 0; i < stock.size(); ++i)
    stock[i].low = (stock[i].low & ~Word{1}) | ((choices[i / 64] >> (i % 64)) & 1);
  receiver_.emplace(derive_key("silent OT", nonces_[self()]), stock);

  request = channel_.exchange(request, request.size());
  for (std::size_t i = 0; i < ferret::stock_trees; ++i)
    extension.answer(i, std::span(request).subspan(i * request_words, request_words), &stock[i * batch_ots]);
  for (Block& key : stock) key.low &= ~Word{1};
  sender_.emplace(derive_key("silent OT", nonces_[peer_of(self())]), random.block(), delta_, std::move(stock));
  exchange_trees({standing_trees, standing_trees});
}

OtSession::Batch OtSession::take(Party receiver) {
  const Word number = batches_[receiver]++;
  Batch batch{number, nonces_[receiver]};
  batch.tweak.low += number * (batch_ots / PadHash::ots_per_tweak);
  if (options_.ot == OtKind::silent) batch.ticket = receiver == self() ? receiver_->take() : sender_->take();
  return batch;
}

void OtSession::expand_silently(const Batch& batch, Party receiver, Workspace& space) const {
  if (receiver == self()) {
    receiver_->expand(batch.ticket, space.keys.data());
  } else {
    sender_->expand(batch.ticket, space.keys.data());
  }
}

void OtSession::exchange_trees(const PerParty<std::size_t>& trees) {
  const std::size_t mine = trees[self()];
  for (std::size_t frame = 0; frame < frames_of(mine); ++frame) {
    Payload messages(trees_in_frame(mine, frame) * ferret::message_words);
    announce(trees_in_frame(mine, frame), messages.data());
    channel_.send(std::move(messages), frame + 1 < frames_of(mine) ? More::yes : More::no);
  }
  const std::size_t theirs = trees[peer_of(self())];
  for (std::size_t frame = 0; frame < frames_of(theirs); ++frame)
    hear(channel_.receive(trees_in_frame(theirs, frame) * ferret::message_words));
}

void plan_ot_setup(WirePlan& plan, Party party) {
  const Seconds half = plan.time(NativeUnit::base_ot, key_bits) / 2;
  plan.exchange(party, 2, 2);
  plan.exchange(party, words_per_point, words_per_point);
  plan.work(party, half);
  plan.exchange(party, key_bits * words_per_point, key_bits * words_per_point);
  plan.work(party, half);
  constexpr std::size_t tree_sums = key_bits * 2 * sizeof(Block) / sizeof(Word);
  plan.exchange(party, tree_sums, tree_sums);
  if (plan.options().ot == OtKind::softspoken) return;
  plan.work(party, plan.time(NativeUnit::ot_request, ferret::stock_trees * batch_ots));
  plan.exchange(party, ferret::stock_trees * request_words, ferret::stock_trees * request_words);
  plan.work(party, plan.time(NativeUnit::ot_answer, ferret::stock_trees * batch_ots));
  plan_tree_exchange(plan, party, {standing_trees, standing_trees});
}

void plan_tree_exchange(WirePlan& plan, Party party, const PerParty<std::size_t>& trees) {
  const std::size_t mine = trees[party];
  const std::size_t theirs = trees[peer_of(party)];
  plan.send(party, {mine * ferret::message_words, frames_of(mine),
                    plan.shared(plan.time(NativeUnit::silent_message, mine), mine)});
  plan.receive(party, {theirs * ferret::message_words, frames_of(theirs)});
}

}  // namespace secdtd
