// Whatever bytes a peer sends, the handshake and the decoders of ciphertexts either go through or throw a RunError.

#include <algorithm>
#include <cstring>

#include "protocols/he/scheme.hpp"
#include "protocols/net/handshake.hpp"
#include "protocols/net/wire_format.hpp"

namespace {

using namespace secdtd;

/// Plays the input over and over, since real messages are longer than a fuzzer's inputs.
class Playback : public Transport {
 public:
  explicit Playback(std::span<const std::byte> bytes) : bytes_(bytes) {}

  void send(Frame /*frame*/) override {}

  Frame receive(std::size_t words) override {
    return read_frame(words, [this](std::span<std::byte> out) { read(out); });
  }

  Payload raw(std::size_t words) {
    Payload payload(words);
    read(std::as_writable_bytes(std::span(payload)));
    return payload;
  }

 private:
  void read(std::span<std::byte> out) {
    while (!out.empty()) {
      const std::size_t count = std::min(out.size(), bytes_.size() - position_);
      std::memcpy(out.data(), bytes_.data() + position_, count);
      position_ = (position_ + count) % bytes_.size();
      out = out.subspan(count);
    }
  }

  std::span<const std::byte> bytes_;
  std::size_t position_ = 0;
};

void decode_ciphertexts(Playback& peer) {
  const he::ReplyLayout layout{40, 128, 512, 16};
  he::make_encryptor({})->decrypt(peer.raw(layout.words()), layout);
  const auto evaluator = he::make_evaluator(peer.raw(he::fresh_words), {});
  std::vector<Payload> inputs{peer.raw(he::fresh_words)};
  evaluator->load(inputs);
  evaluator->sum_products(std::vector<std::int64_t>(he::degree / layout.run_length, 1), layout);
}

}  // namespace

extern "C" int LLVMFuzzerTestOneInput(const std::uint8_t* data, std::size_t size) {
  if (size == 0) return 0;
  Playback peer(std::as_bytes(std::span(data, size)));
  try {
    // Setting up HE is slow, so few inputs go that way.
    if (size % 512 == 511) decode_ciphertexts(peer);
    agree_on(peer, Party::server, {{"layers", "2"}, {"tokens", "32"}});
    require(peer.receive(3).payload.size() == 3, "a frame has the size that was asked for");
  } catch (const RunError&) {
    // A refusal is a right answer.
  }
  return 0;
}
