#include "capture/byte_queue.hpp"

#include <fcntl.h>
#include <unistd.h>

#include <cerrno>
#include <cstdlib>
#include <string>

namespace secdtd::capture {
namespace {

constexpr std::size_t block_size = sizeof(BlockStore::Memory::element_type);
constexpr std::string_view use_the_file = "hold the programs' traffic in a temporary file (see TMPDIR)";

harness::Descriptor nameless_file() {
  const char* folder = std::getenv("TMPDIR");
  std::string path = std::string(folder != nullptr && *folder != 0 ? folder : "/tmp") + "/secdtd-XXXXXX";
  harness::Descriptor file(harness::checked(::mkostemp(path.data(), O_CLOEXEC), use_the_file));
  ::unlink(path.c_str());
  return file;
}

void check_whole(ssize_t size) {
  if (size >= 0) errno = ENOSPC;
  if (size != block_size) harness::fail_to(use_the_file);
}

}  // namespace

BlockStore::Memory BlockStore::take() {
  ++lent_;
  if (spare_.empty()) return std::make_unique<Memory::element_type>();
  Memory memory = std::move(spare_.back());
  spare_.pop_back();
  return memory;
}

void BlockStore::give_back(Memory memory) {
  --lent_;
  spare_.push_back(std::move(memory));
}

std::size_t BlockStore::put_away(Memory memory) {
  if (!file_) file_ = nameless_file();
  if (free_places_.empty()) free_places_.push_back(places_++);
  const std::size_t place = free_places_.back();
  free_places_.pop_back();
  check_whole(::pwrite(file_.get(), memory->data(), block_size, static_cast<off_t>(place * block_size)));
  give_back(std::move(memory));
  return place;
}

BlockStore::Memory BlockStore::fetch(std::size_t place) {
  Memory memory = take();
  check_whole(::pread(file_.get(), memory->data(), block_size, static_cast<off_t>(place * block_size)));
  forget(place);
  return memory;
}

std::span<char> ByteQueue::room(BlockStore& store) {
  if (blocks_.empty() || blocks_.back().end == block_size) blocks_.push_back({store.take()});
  return std::span(*blocks_.back().memory).subspan(blocks_.back().end);
}

void ByteQueue::push(BlockStore& store, std::size_t count) {
  Block& last = blocks_.back();
  last.end += count;
  size_ += count;
  if (last.end == 0) {
    store.give_back(std::move(last.memory));
    blocks_.pop_back();
  } else if (last.end == block_size && store.is_full()) {
    last.place = store.put_away(std::move(last.memory));
  }
}

std::span<const char> ByteQueue::front(BlockStore& store) {
  Block& first = blocks_.front();
  if (!first.memory) first.memory = store.fetch(first.place);
  return std::span(*first.memory).subspan(first.begin, first.end - first.begin);
}

void ByteQueue::pop(BlockStore& store, std::size_t count) {
  Block& first = blocks_.front();
  first.begin += count;
  size_ -= count;
  if (first.begin < first.end) return;
  store.give_back(std::move(first.memory));
  blocks_.pop_front();
}

void ByteQueue::clear(BlockStore& store) {
  for (Block& block : blocks_) {
    if (block.memory) {
      store.give_back(std::move(block.memory));
    } else {
      store.forget(block.place);
    }
  }
  blocks_.clear();
  size_ = 0;
}

}  // namespace secdtd::capture
