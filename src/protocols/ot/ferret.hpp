#pragma once

#include <array>
#include <deque>
#include <memory>
#include <span>
#include <vector>

#include "protocols/ot/extension.hpp"

// Silent correlated OT in one direction: Yang, Weng, Lan, Zhang and Wang, "Ferret" (CCS 2020), semi-honest, with the
// trees of Guo et al., "Half-Tree" (Eurocrypt 2023). A generation stretches a stock of OTs into many more, one tree's
// leaves at a time, and keeps the last of them as the next stock. The sender's keys are even. The receiver's are those
// plus delta, which is odd, where its random choice is 1: so a key's lowest bit is its choice.
namespace secdtd::ferret {

/// Learning parity with regular noise: `trees` noisy places among trees * batch_ots samples of a secret of
/// `secret_size` bits, ten to a sample. docs/security.md rates them. The secret is small so that it stays in cache.
inline constexpr std::size_t secret_size = 1U << 17;
inline constexpr std::size_t trees = 1170;
inline constexpr std::size_t depth = 11;
static_assert(batch_ots == 1U << depth);

inline constexpr std::size_t stock_size = secret_size + trees * depth;
inline constexpr std::size_t stock_trees = ceil_div(stock_size, batch_ots);
inline constexpr std::size_t free_trees = trees - stock_trees;

/// What the sender tells the receiver of a free tree: a block for each level, and one of those of the stock's trees.
using TreeMessage = std::array<Block, depth + 1>;
inline constexpr std::size_t message_words = sizeof(TreeMessage) / sizeof(Word);
static_assert(stock_trees * depth <= free_trees);

struct Generation {
  Word number = 0;
  std::vector<Block> stock;
};

/// The right to one tree's OTs. Tickets are taken in order, and then any thread can expand them.
struct Ticket {
  std::shared_ptr<const Generation> generation;
  std::size_t tree = 0;
  TreeMessage message{};  ///< the receiver's
};

class Sender {
 public:
  /// `nonce` is public and new for each direction of each session; `seed` is secret.
  Sender(Block nonce, Block seed, Block delta, std::vector<Block> stock);

  /// Writes the messages of the next `count` trees. They may run any distance ahead of `take`.
  void announce(std::size_t count, std::size_t threads, Word* messages);
  Ticket take();
  void expand(const Ticket& ticket, Block* keys) const;

 private:
  /// Gives the leaves, and a message if there is a place for one.
  void grow(const Generation& generation, std::size_t tree, Block* leaves, Block* message) const;
  [[nodiscard]] std::shared_ptr<const Generation> successor(const Generation& generation, Block* messages) const;

  Block nonce_;
  Block seed_;
  Block delta_;
  Ticket next_;
  Ticket announced_;
  std::shared_ptr<const Generation> after_announced_;
  std::vector<Block> stock_messages_;
};

class Receiver {
 public:
  Receiver(Block nonce, std::vector<Block> stock);

  void hear(std::span<const Word> messages);
  Ticket take();
  void expand(const Ticket& ticket, Block* keys) const;

 private:
  Block nonce_;
  Ticket next_;
  std::deque<TreeMessage> heard_;
  std::vector<Block> stock_messages_;
};

}  // namespace secdtd::ferret
