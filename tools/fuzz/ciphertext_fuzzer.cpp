// Whatever words a peer sends as a key or a ciphertext, decoding them either goes through or throws a RunError. This is
// apart from the wire fuzzer because one input here takes as long as a thousand there.

#include <algorithm>
#include <cstring>

#include "protocols/he/encryptor.hpp"
#include "protocols/he/evaluator.hpp"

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
  const he::Layout layout{40, 5, 128, 512, input.front() % 2 == 1};
  Random random({});
  static const he::Encryptor encryptor(random);
  static_cast<void>(encryptor.decrypt(repeated(input, layout.words(layout.slots())), layout, layout.slots()));
  he::Evaluator evaluator(repeated(input, he::key_words(false)));
  evaluator.expect(layout, 1);
  evaluator.load(0, repeated(input, he::fresh_words(layout.primes)), std::vector<Word>(he::degree), random);
  static_cast<void>(
      evaluator.sum_products(std::vector<Word>(layout.plaintext_size() * he::outputs_at_once, 1), 1, random));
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
