#pragma once

#include <array>
#include <cstdint>
#include <list>
#include <memory>
#include <span>
#include <vector>

#include "harness/descriptor.hpp"

namespace secdtd::capture {

/// Lends blocks of memory to queues. Beyond its limit, full blocks go to a temporary file that has no name.
class BlockStore {
 public:
  using Memory = std::unique_ptr<std::array<char, 1 << 16>>;

  explicit BlockStore(std::size_t most_bytes) : most_lent_(most_bytes / sizeof(Memory::element_type)) {}

  Memory take();
  void give_back(Memory memory);
  [[nodiscard]] bool is_full() const { return lent_ > most_lent_; }

  /// Returns its place in the file. These throw RunError.
  std::size_t put_away(Memory memory);
  Memory fetch(std::size_t place);
  void forget(std::size_t place) { free_places_.push_back(place); }

 private:
  std::size_t most_lent_;
  std::size_t lent_ = 0;
  std::vector<Memory> spare_;
  harness::Descriptor file_;
  std::size_t places_ = 0;
  std::vector<std::size_t> free_places_;
};

/// Bytes on their way, first in and first out.
class ByteQueue {
 public:
  /// Where the next bytes go. Follow it with `push`, also if none came.
  std::span<char> room(BlockStore& store);
  void push(BlockStore& store, std::size_t count);

  /// Some of the oldest bytes. The queue must not be empty.
  std::span<const char> front(BlockStore& store);
  void pop(BlockStore& store, std::size_t count);
  void clear(BlockStore& store);

  [[nodiscard]] std::uint64_t size() const { return size_; }

 private:
  struct Block {
    BlockStore::Memory memory;  ///< null while it is in the file
    std::size_t place = 0;
    std::size_t begin = 0;
    std::size_t end = 0;
  };

  std::list<Block> blocks_;
  std::uint64_t size_ = 0;
};

}  // namespace secdtd::capture
