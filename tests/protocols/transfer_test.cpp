#include <set>
#include <thread>

#include "protocols/engines.hpp"
#include "support/checks.hpp"

using namespace secdtd;
using namespace secdtd::testing;

TEST_CASE("AES agrees with OpenSSL in every mode and length") {
  const Block key{0x0123456789abcdef, 0xfedcba9876543210};
  Aes fastest(key);
  Aes library(key, Aes::Source::openssl);
  for (const std::size_t size : {1, 2, 15, 16, 35}) {
    const auto outputs = [&](Aes& aes) {
      std::vector<Block> out(3 * size);
      aes.stream({size, 9}, out.data(), size);
      aes.encrypt(out.data(), &out[size], size);
      aes.compress(out.data(), {3, 4}, &out[2 * size], size);
      return out;
    };
    CHECK((outputs(fastest) == outputs(library)));
  }
}

TEST_CASE("numbers of every width survive packing") {
  std::vector<Word> values(600);
  Random({1}).fill(values);
  for (int bits = 1; bits <= 64; ++bits) {
    Payload packed(words_for_bits(values.size() * bits));
    pack_words(values.data(), values.size(), bits, packed.data());
    std::vector<Word> back(values.size());
    unpack_words(packed.data(), values.size(), bits, back.data());
    CHECK(std::ranges::equal(values, back, [&](Word value, Word read) { return (value & low_mask(bits)) == read; }));
  }
}

TEST_CASE("the OT hash gives one key another pad under each tweak, and no two batches share a tweak") {
  const std::vector<Block> keys(batch_ots, Block{1, 2});
  std::set<Word> pads;
  PerParty<std::unique_ptr<Transport>> ends = connect_in_memory({});
  const std::jthread peer([&] {
    Channel channel(Party::server, std::move(ends.server));
    const OtSession session(channel, {1}, {});
  });
  Channel channel(Party::client, std::move(ends.client));
  OtSession session(channel, {2}, {});
  for (const Party receiver : {Party::client, Party::client, Party::server}) {
    std::vector<Word> out(batch_ots);
    PadHash().pads(session.take(receiver).tweak, keys, {}, 1, out.data());
    pads.insert(out.begin(), out.end());
  }
  CHECK(pads.size() == 3 * batch_ots / PadHash::ots_per_tweak);
}

TEST_CASE("silent OTs are correlated and their choices balanced, into the third generation") {
  Random random({3});
  Block delta = random.block();
  delta.low |= 1;
  std::vector<Block> sent(ferret::stock_size);
  std::vector<Block> received(sent.size());
  for (std::size_t i = 0; i < sent.size(); ++i) {
    const Block key = random.block();
    sent[i] = {key.low & ~Word{1}, key.high};
    received[i] = sent[i] ^ ((key.low & 1) != 0 ? delta : Block{});
  }
  ferret::Sender sender({4}, {5}, delta, sent);
  ferret::Receiver receiver({4}, received);
  constexpr std::size_t trees = 2 * ferret::free_trees + 3;
  Payload messages(trees * ferret::message_words);
  sender.announce(7, 1, messages.data());
  sender.announce(trees - 7, 2, &messages[7 * ferret::message_words]);
  receiver.hear(messages);

  std::size_t checked = 0;
  std::size_t ones = 0;
  std::size_t wrong = 0;
  for (std::size_t tree = 0; tree < trees; ++tree) {
    const std::pair tickets{sender.take(), receiver.take()};
    if (tree % 100 != 0) continue;
    sender.expand(tickets.first, sent.data());
    receiver.expand(tickets.second, received.data());
    for (std::size_t i = 0; i < batch_ots; ++i, ++checked) {
      ones += received[i].low & 1;
      wrong += (sent[i] ^ received[i]) == ((received[i].low & 1) != 0 ? delta : Block{}) ? 0 : 1;
    }
  }
  CHECK(wrong == 0);
  CHECK(static_cast<double>(ones) / static_cast<double>(checked) == doctest::Approx(0.5).epsilon(0.02).scale(0));
}

TEST_CASE("threads change neither results nor messages") {
  const Integers x = random_integers(20'000, 9, 1);
  const auto protocol = [&](Engine& engine) { return std::vector{engine.is_negative(shared(engine, x, 9))}; };
  for (const OtKind ot : both_ot_kinds) {
    const Outcome alone = run_on_all_engines(protocol, 1, false, {.ot = ot});
    const Outcome shared_out = run_on_all_engines(protocol, 1, false, {.ot = ot, .threads = 3});
    CHECK(shared_out.values == alone.values);
    CHECK(shared_out.measurement.online == alone.measurement.online);
  }
}

TEST_CASE("an offline stage takes the trees out of the online messages") {
  const auto protocol = [](Engine& engine) {
    engine.begin_stage({"test"});
    engine.to_ring(shared(engine, Integers(8 * batch_ots), 9), 12);
  };
  const RunOptions options{.seeds = make_seeds(1), .protocol = {.ot = OtKind::silent}};
  const Measurement unprepared = run_both(options, protocol);
  const Measurement prepared = run_both(options, [&](TwoPartyEngine& engine) {
    engine.prepare(protocol);
    protocol(engine);
  });
  CHECK(prepared.offline == Traffic{{4 * 192}, {4 * 192}, 1});
  CHECK(prepared.online.total() == unprepared.online.total());
}
