#include "protocols/crypto/aes.hpp"

#include <openssl/evp.h>

#include "base/errors.hpp"
#include "protocols/crypto/processor.hpp"

#ifdef __x86_64__
#include <cpuid.h>
#include <immintrin.h>
#endif

namespace secdtd {
namespace {

enum class Mode : std::uint8_t { encrypt, stream, compress };

#ifdef __x86_64__
// NOLINTBEGIN(portability-simd-intrinsics)
#define SECDTD_VECTOR_AES __attribute__((target("avx2,aes,vaes")))

bool has_vector_aes() {
  static const bool has = [] {
    std::array<unsigned, 4> leaf{};
    return has_avx2() && __get_cpuid_count(7, 0, leaf.data(), &leaf[1], &leaf[2], &leaf[3]) != 0 &&
           (leaf[2] & bit_VAES) != 0;
  }();
  return has;
}

/// The key schedule of FIPS 197. With one word in all columns, the last round of AES is SubWord alone.
SECDTD_VECTOR_AES void expand_key(Block key, Block* round_keys) {
  auto* out = reinterpret_cast<__m128i*>(round_keys);
  __m128i words = _mm_set_epi64x(static_cast<long long>(key.high), static_cast<long long>(key.low));
  _mm_storeu_si128(out, words);
  for (const int constant : {0x01, 0x02, 0x04, 0x08, 0x10, 0x20, 0x40, 0x80, 0x1b, 0x36}) {
    const __m128i rotated = _mm_shuffle_epi8(words, _mm_set1_epi32(0x0c0f0e0d));
    words ^= _mm_slli_si128(words, 4);
    words ^= _mm_slli_si128(words, 8) ^ _mm_aesenclast_si128(rotated, _mm_set1_epi32(constant));
    _mm_storeu_si128(++out, words);
  }
}

SECDTD_VECTOR_AES inline __m256i twice(const Block& block) {
  return _mm256_broadcastsi128_si256(_mm_loadu_si128(reinterpret_cast<const __m128i*>(&block)));
}

/// `pairs` pairs of blocks side by side, which hides the latency of a round. `extra` is the counter or the offset.
template <Mode mode, int pairs>
SECDTD_VECTOR_AES inline void run_pairs(const Block* keys, const Block* in, __m256i extra, Block* out) {
  const auto* from = reinterpret_cast<const __m256i*>(in);
  __m256i state[pairs];
#pragma GCC unroll 8
  for (int i = 0; i < pairs; ++i) {
    state[i] = twice(keys[0]) ^ (mode == Mode::stream ? extra + _mm256_set_epi64x(0, 2LL * i + 1, 0, 2LL * i)
                                                      : extra ^ _mm256_loadu_si256(from + i));
  }
#pragma GCC unroll 9
  for (int round = 1; round < 10; ++round) {
#pragma GCC unroll 8
    for (int i = 0; i < pairs; ++i) state[i] = _mm256_aesenc_epi128(state[i], twice(keys[round]));
  }
#pragma GCC unroll 8
  for (int i = 0; i < pairs; ++i) {
    state[i] = _mm256_aesenclast_epi128(state[i], twice(keys[10]));
    if (mode == Mode::compress) state[i] ^= extra ^ _mm256_loadu_si256(from + i);
    _mm256_storeu_si256(reinterpret_cast<__m256i*>(out) + i, state[i]);
  }
}

template <Mode mode>
SECDTD_VECTOR_AES void run_vectors(const Block* keys, const void* source, Block extra, void* target,
                                   std::size_t blocks) {
  const auto* in = static_cast<const Block*>(source);
  auto* out = static_cast<Block*>(target);
  const Word step = mode == Mode::stream ? 1 : 0;
  std::size_t i = 0;
  for (; i + 16 <= blocks; i += 16, extra.low += 16 * step) run_pairs<mode, 8>(keys, in + i, twice(extra), out + i);
  for (; i + 2 <= blocks; i += 2, extra.low += 2 * step) run_pairs<mode, 1>(keys, in + i, twice(extra), out + i);
  if (i == blocks) return;
  std::array<Block, 2> last{};
  if (mode != Mode::stream) __builtin_memcpy(last.data(), in + i, sizeof(Block));
  run_pairs<mode, 1>(keys, last.data(), twice(extra), last.data());
  __builtin_memcpy(out + i, last.data(), sizeof(Block));
}
// NOLINTEND(portability-simd-intrinsics)
#else
bool has_vector_aes() { return false; }
void expand_key(Block /*key*/, Block* /*round_keys*/) {}
template <Mode mode>
void run_vectors(const Block* /*keys*/, const void* /*in*/, Block /*extra*/, void* /*out*/, std::size_t /*blocks*/) {}
#endif

}  // namespace

void Aes::Release::operator()(evp_cipher_ctx_st* context) const { EVP_CIPHER_CTX_free(context); }

Aes::Aes(Block key, Source source) {
  if (source == Source::openssl || !has_vector_aes()) {
    context_.reset(EVP_CIPHER_CTX_new());
    if (!context_ || EVP_EncryptInit_ex(context_.get(), EVP_aes_128_ecb(), nullptr, nullptr, nullptr) != 1)
      throw RunError("OpenSSL offers no AES-128");
  }
  rekey(key);
}

void Aes::rekey(Block key) {
  if (!context_) return expand_key(key, round_keys_.data());
  if (EVP_EncryptInit_ex(context_.get(), nullptr, nullptr, reinterpret_cast<const unsigned char*>(&key), nullptr) != 1)
    throw RunError("OpenSSL refused an AES key");
}

void Aes::encrypt(const void* in, void* out, std::size_t blocks) {
  if (!context_) return run_vectors<Mode::encrypt>(round_keys_.data(), in, {}, out, blocks);
  require(blocks < (1U << 26), "too many blocks for one call of AES");
  if (blocks > 0 && EVP_Cipher(context_.get(), static_cast<unsigned char*>(out), static_cast<const unsigned char*>(in),
                               static_cast<unsigned>(blocks * sizeof(Block))) <= 0) {
    throw RunError("OpenSSL failed to encrypt");
  }
}

void Aes::stream(Block counter, void* out, std::size_t blocks) {
  if (!context_) return run_vectors<Mode::stream>(round_keys_.data(), out, counter, out, blocks);
  for (std::size_t i = 0; i < blocks; ++i, ++counter.low)
    __builtin_memcpy(static_cast<char*>(out) + i * sizeof(Block), &counter, sizeof(Block));
  encrypt(out, out, blocks);
}

void Aes::compress(const Block* in, Block offset, Block* out, std::size_t blocks) {
  if (!context_) return run_vectors<Mode::compress>(round_keys_.data(), in, offset, out, blocks);
  for (std::size_t i = 0; i < blocks; ++i) out[i] = in[i] ^ offset;
  encrypt(out, out, blocks);
  for (std::size_t i = 0; i < blocks; ++i) out[i] ^= in[i] ^ offset;
}

}  // namespace secdtd
