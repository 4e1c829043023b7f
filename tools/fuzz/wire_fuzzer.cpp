// Whatever bytes a peer sends, the parsers of frames, terms, signals and packed numbers either give what the bytes say
// or throw a RunError. An input's first byte picks the parser.

#include <algorithm>
#include <cstring>

#include "base/text.hpp"
#include "protocols/net/control.hpp"
#include "protocols/net/wire_format.hpp"

namespace {

using namespace secdtd;
using Input = std::span<const std::byte>;

/// A peer that sends the input and then closes the connection.
class Playback : public Transport {
 public:
  explicit Playback(Input input) : rest_(input) {}

  void send(Frame /*frame*/) override {}

  Frame receive(std::size_t words) override {
    return read_frame(words, [this](std::span<std::byte> out) {
      if (out.size() > rest_.size()) throw PeerGone("the input is over");
      std::copy_n(rest_.begin(), out.size(), out.begin());
      rest_ = rest_.subspan(out.size());
    });
  }

 private:
  Input rest_;
};

/// A peer whose frame is right, and holds the input and then zeros. A fuzzer would hardly get so long a frame right.
class Framed : public Transport {
 public:
  explicit Framed(Input input) : input_(input) {}

  void send(Frame /*frame*/) override {}

  Frame receive(std::size_t words) override {
    Payload payload(words);
    std::copy_n(input_.begin(), std::min(input_.size(), words * sizeof(Word)),
                reinterpret_cast<std::byte*>(payload.data()));
    return {std::move(payload)};
  }

 private:
  Input input_;
};

void read_frames(Input input, std::size_t words) {
  for (Playback peer(input);; input = input.subspan(sizeof(FrameHeader) + words * sizeof(Word))) {
    const Frame frame = peer.receive(words);
    const FrameHeader header = header_of(frame);
    require(std::memcmp(&header, input.data(), sizeof(header)) == 0, "only the header that this program writes passes");
  }
}

void read_terms(Input input, Party self) {
  Framed peer(input);
  const Agreement agreement = agree_on(peer, self, {{"n", "2"}, Term::open("ot", "a", {"a", "b"})});
  const std::string& chosen = agreement.at("ot");
  require(agreement.size() == 2 && agreement.at("n") == "2" && (chosen == "a" || chosen == "b"),
          "a peer cannot impose a term or a value");
}

void read_signals(Input input) {
  Playback peer(input);
  ControlLine line(Party::server, peer);
  for (std::uint64_t query = 1; line.receive({Signal::go, Signal::end}, query) == Signal::go; ++query)
    require(line.receive({Signal::answered}, query) == Signal::answered, "only a signal that is due passes");
}

void read_numbers(Input input, int bits) {
  const std::size_t count = 8 * input.size() / bits;
  Payload words = Framed(input).receive(words_for_bits(count * bits)).payload;
  std::vector<Word> numbers(count);
  BitReader(words).get(count, bits, [&](std::size_t i, Word number) { numbers[i] = number; });
  BitWriter writer(count * bits);
  writer.put(count, bits, [&](std::size_t i) { return numbers[i]; });
  if (const auto used = static_cast<int>(count * bits % 64); used > 0) words.back() &= low_mask(used);
  require(writer.finish() == words, "numbers pack into the words that they came from");
}

}  // namespace

extern "C" int LLVMFuzzerTestOneInput(const std::uint8_t* data, std::size_t size) {
  if (size == 0) return 0;
  const int parser = data[0] % 4;
  const int setting = data[0] / 4;
  const Input input = std::as_bytes(std::span(data, size)).subspan(1);
  try {
    if (parser == 0) read_frames(input, setting);
    if (parser == 1) read_terms(input, setting % 2 == 0 ? Party::server : Party::client);
    if (parser == 2) read_signals(input);
    if (parser == 3) read_numbers(input, setting + 1);
  } catch (const RunError& refusal) {
    require(printable(refusal.what()) == refusal.what(), "a peer cannot steer the terminal through an error");
  }
  return 0;
}
