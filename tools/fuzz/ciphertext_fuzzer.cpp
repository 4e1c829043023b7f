// Whatever words a peer sends as a key or a ciphertext, decoding them either goes through or throws a RunError. This is
// apart from the wire fuzzer because one input here takes as long as a thousand there.

#include <algorithm>
#include <cstring>

#include "protocols/he/scheme.hpp"

namespace {

using namespace secdtd;

/// The input over and over, since real messages are longer than a fuzzer's inputs.
Payload repeated(std::span<const std::uint8_t> input, std::size_t words) {
  Payload payload(words);
  for (auto rest = std::as_writable_bytes(std::span(payload)); !rest.empty();) {
    const std::size_t count = std::min(rest.size(), input.size());
    std::memcpy(rest.data(), input.data(), count);
    rest = rest.subspan(count);
  }
  return payload;
}

void decode_ciphertexts(std::span<const std::uint8_t> input) {
  const he::ReplyLayout layout{40, 128, 512, 16};
  he::make_encryptor({})->decrypt(repeated(input, layout.words()), layout);
  const auto evaluator = he::make_evaluator(repeated(input, he::fresh_words), {});
  std::vector<Payload> inputs{repeated(input, he::fresh_words)};
  evaluator->load(inputs);
  evaluator->sum_products(std::vector<std::int64_t>(he::degree / layout.run_length, 1), layout);
}

}  // namespace

extern "C" int LLVMFuzzerTestOneInput(const std::uint8_t* data, std::size_t size) {
  try {
    if (size > 0) decode_ciphertexts({data, size});
  } catch (const RunError&) {
    // A refusal is a right answer.
  }
  return 0;
}
