#include "protocols/ot/ferret.hpp"

#include <cstring>

#include "protocols/engine/parallel.hpp"

namespace secdtd::ferret {
namespace {

/// A block in one vector register.
using Cell = Word __attribute__((vector_size(sizeof(Block)), aligned(alignof(Block)), may_alias));

Word serial_of(const Generation& generation, std::size_t tree) { return generation.number * trees + tree; }

const Block* level_keys(const Generation& generation, std::size_t tree) {
  return &generation.stock[secret_size + tree * depth];
}

/// The linear map that makes AES(x) ^ x robust to circular correlations.
SECDTD_VECTORISED void mix_halves(const Block* __restrict nodes, std::size_t size, Block* __restrict mixed) {
  for (std::size_t i = 0; i < size; ++i) mixed[i] = {nodes[i].high, nodes[i].low ^ nodes[i].high};
}

/// Gives the sum of `hashes`.
SECDTD_VECTORISED Block add_hashes(Block* __restrict nodes, const Block* __restrict hashes, std::size_t size) {
  Block sum;
  for (std::size_t i = 0; i < size; ++i) {
    nodes[i] ^= hashes[i];
    sum ^= hashes[i];
  }
  return sum;
}

/// Node x gets the children x ^ H(x), in its own place, and H(x), `size` places on. So every level has the same sum.
/// Gives the sum of the second half.
Block grow_level(Aes& hash, Block* nodes, std::size_t size) {
  constexpr std::size_t piece = 128;
  alignas(32) Word mixed[2 * piece];
  Block sum;
  for (std::size_t first = 0; first < size; first += piece) {
    const std::size_t count = std::min(piece, size - first);
    mix_halves(nodes + first, count, reinterpret_cast<Block*>(mixed));
    hash.compress(reinterpret_cast<Block*>(mixed), {}, nodes + size + first, count);
    sum ^= add_hashes(nodes + first, nodes + size + first, count);
  }
  return sum;
}

/// Each tree hashes under an AES key of its own, for the reason that PadHash gives.
Aes hash_of(Block nonce, Word serial) { return Aes(nonce ^ Block{serial, 1}); }

/// Clears the leaves' lowest bits, and adds to each five places from either half of the secret.
void encode(Block nonce, const Generation& generation, std::size_t tree, Block* leaves) {
  constexpr std::size_t weight = 10;
  constexpr std::size_t piece = 256;
  static_assert(secret_size == 2U << 16, "a 16-bit number names a place in one half");
  const auto* lower = reinterpret_cast<const Cell*>(generation.stock.data());
  const Cell* upper = lower + secret_size / 2;
  auto* out = reinterpret_cast<Cell*>(leaves);
  Aes code(nonce);
  alignas(32) std::uint16_t places[piece * weight];
  for (std::size_t first = 0; first < batch_ots; first += piece) {
    code.stream({first * weight, serial_of(generation, tree)}, places, piece * weight / 8);
    for (std::size_t i = 0; i < piece; ++i) {
      Cell sum = out[first + i] & Cell{~Word{1}, ~Word{0}};
#pragma GCC unroll 5
      for (std::size_t k = 0; k < weight; k += 2)
        sum ^= lower[places[i * weight + k]] ^ upper[places[i * weight + k + 1]];
      out[first + i] = sum;
    }
  }
}

/// The receiver learns, of each level, the sum of the half that its OT's choice names. That gives every node but those
/// on one path, whose place holds a stand-in. All leaves add up to delta, so the sum of the others is the missing one
/// plus delta.
void regrow(Block nonce, const Generation& generation, std::size_t tree, const Block* message, Block* leaves) {
  const Block* keys = level_keys(generation, tree);
  Aes hash = hash_of(nonce, serial_of(generation, tree));
  std::size_t missing = 0;
  Block known;  // the sum of the level but for the missing node
  for (std::size_t level = 0, size = 1; level < depth; ++level, size *= 2) {
    leaves[missing] = {};
    Block second_half = grow_level(hash, leaves, size);
    second_half ^= leaves[missing + size];
    const bool learns_first = (keys[level].low & 1) != 0;
    const Block sibling = message[level] ^ keys[level] ^ second_half ^ (learns_first ? known : Block{});
    leaves[missing] = leaves[missing + size] = sibling;
    known ^= sibling;
    missing += learns_first ? size : 0;
  }
  leaves[missing] = known;
  encode(nonce, generation, tree, leaves);
  leaves[missing].low ^= 1;
}

std::shared_ptr<const Generation> first_generation(std::vector<Block> stock) {
  require(stock.size() >= stock_size, "silent OT needs a whole stock to start");
  return std::make_shared<Generation>(Generation{0, std::move(stock)});
}

/// expand(index, leaves) gives the stock's trees.
template <typename Expand>
std::shared_ptr<const Generation> next_generation(const Generation& generation, const Expand& expand) {
  Generation next{generation.number + 1, std::vector<Block>(stock_trees * batch_ots)};
  for (std::size_t i = 0; i < stock_trees; ++i) expand(i, &next.stock[i * batch_ots]);
  return std::make_shared<Generation>(std::move(next));
}

}  // namespace

Sender::Sender(Block nonce, Block seed, Block delta, std::vector<Block> stock)
    : nonce_(nonce),
      seed_(seed),
      delta_(delta),
      next_{first_generation(std::move(stock))},
      announced_{nullptr, free_trees},
      after_announced_(next_.generation),
      stock_messages_(free_trees) {}

void Sender::grow(const Generation& generation, std::size_t tree, Block* leaves, Block* message) const {
  const Word serial = serial_of(generation, tree);
  Aes hash = hash_of(nonce_, serial);
  Aes(seed_).stream({serial}, &leaves[1], 1);
  leaves[0] = leaves[1] ^ delta_;
  for (std::size_t level = 0; level < depth; ++level) {
    const Block second_half = level == 0 ? leaves[1] : grow_level(hash, leaves, power_of_two(static_cast<int>(level)));
    if (message != nullptr) message[level] = second_half ^ level_keys(generation, tree)[level];
  }
}

std::shared_ptr<const Generation> Sender::successor(const Generation& generation, Block* messages) const {
  return next_generation(generation, [&](std::size_t i, Block* leaves) {
    grow(generation, free_trees + i, leaves, messages != nullptr ? messages + i * depth : nullptr);
    encode(nonce_, generation, free_trees + i, leaves);
  });
}

void Sender::announce(std::size_t count, std::size_t threads, Word* messages) {
  std::vector<std::vector<Block>> leaves(threads, std::vector<Block>(batch_ots));
  while (count > 0) {
    if (announced_.tree == free_trees) {
      announced_ = {after_announced_};
      after_announced_ = successor(*announced_.generation, stock_messages_.data());
    }
    const std::size_t now = std::min(count, free_trees - announced_.tree);
    in_parallel(threads, now, [&](std::size_t i, std::size_t thread) {
      TreeMessage message;
      grow(*announced_.generation, announced_.tree + i, leaves[thread].data(), message.data());
      message.back() = stock_messages_[announced_.tree + i];
      std::memcpy(messages + i * message_words, message.data(), sizeof(message));
    });
    announced_.tree += now;
    messages += now * message_words;
    count -= now;
  }
}

Ticket Sender::take() {
  if (next_.tree == free_trees) next_ = {successor(*next_.generation, nullptr)};
  return {next_.generation, next_.tree++};
}

void Sender::expand(const Ticket& ticket, Block* keys) const {
  grow(*ticket.generation, ticket.tree, keys, nullptr);
  encode(nonce_, *ticket.generation, ticket.tree, keys);
}

Receiver::Receiver(Block nonce, std::vector<Block> stock)
    : nonce_(nonce), next_{first_generation(std::move(stock))}, stock_messages_(free_trees) {}

void Receiver::hear(std::span<const Word> messages) {
  for (std::size_t i = 0; i < messages.size(); i += message_words)
    std::memcpy(static_cast<void*>(heard_.emplace_back().data()), &messages[i], sizeof(TreeMessage));
}

Ticket Receiver::take() {
  require(!heard_.empty(), "a silent OT was used before its tree was announced");
  if (next_.tree == free_trees) {
    next_ = {next_generation(*next_.generation, [&](std::size_t i, Block* leaves) {
      regrow(nonce_, *next_.generation, free_trees + i, &stock_messages_[i * depth], leaves);
    })};
  }
  Ticket ticket{next_.generation, next_.tree++, heard_.front()};
  heard_.pop_front();
  stock_messages_[ticket.tree] = ticket.message.back();
  return ticket;
}

void Receiver::expand(const Ticket& ticket, Block* keys) const {
  regrow(nonce_, *ticket.generation, ticket.tree, ticket.message.data(), keys);
}

}  // namespace secdtd::ferret
