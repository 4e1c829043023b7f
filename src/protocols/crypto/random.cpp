#include "protocols/crypto/random.hpp"

#include <sodium.h>

#include "base/arithmetic.hpp"
#include "base/errors.hpp"

namespace secdtd {
namespace {

void start_sodium() {
  if (sodium_init() < 0) throw RunError("libsodium could not start");
}

}  // namespace

Block derive_key(std::string_view label, std::initializer_list<std::span<const std::byte>> parts) {
  crypto_generichash_state state;
  crypto_generichash_init(&state, nullptr, 0, sizeof(Block));
  const auto absorb = [&](std::span<const std::byte> part) {
    const Word size = part.size();
    crypto_generichash_update(&state, reinterpret_cast<const unsigned char*>(&size), sizeof(size));
    crypto_generichash_update(&state, reinterpret_cast<const unsigned char*>(part.data()), part.size());
  };
  absorb(std::as_bytes(std::span(label)));
  for (const auto part : parts) absorb(part);
  Block key;
  crypto_generichash_final(&state, reinterpret_cast<unsigned char*>(&key), sizeof(key));
  return key;
}

Block derive_key(std::string_view label, Block secret) {
  return derive_key(label, {std::as_bytes(std::span(&secret, 1))});
}

PerParty<Block> make_seeds(std::optional<std::uint64_t> fixed) {
  start_sodium();
  if (fixed) return {derive_key("server", Block{*fixed}), derive_key("client", Block{*fixed})};
  PerParty<Block> seeds;
  randombytes_buf(&seeds, sizeof(seeds));
  return seeds;
}

void Random::fill(std::span<Word> words) {
  aes_.stream({counter_}, words.data(), words.size() / 2);
  counter_ += words.size() / 2;
  if (words.size() % 2 == 1) words.back() = word();
}

Block Random::block() {
  Block value{counter_++};
  aes_.encrypt(&value, &value, 1);
  return value;
}

Word Random::below(Word bound) {
  for (;;) {
    const Word value = word() & low_mask(ceil_log2(bound));
    if (value < bound) return value;
  }
}

}  // namespace secdtd
