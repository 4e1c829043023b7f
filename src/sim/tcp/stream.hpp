#pragma once

#include <limits>
#include <vector>

#include "sim/tcp/transport.hpp"

namespace secdtd::sim::tcp {

/// The bytes of one direction of a connection, between the program that writes them and the one that reads them.
/// Offsets count from the start of the block.
class Stream {
 public:
  [[nodiscard]] bool has_backlog() const { return first_ != nullptr; }
  /// The parcel that the next byte belongs to.
  [[nodiscard]] Parcel& parcel() const { return *first_; }
  [[nodiscard]] double sent() const { return sent_; }
  [[nodiscard]] double left_of_parcel() const { return first_->end - sent_; }

  /// `spare` is the room in the send buffer.
  void append(Parcel& parcel, double spare) {
    parcel.start = written_;
    parcel.end = written_ += parcel.step->bytes.real();
    (first_ == nullptr ? first_ : last_->next) = &parcel;
    last_ = &parcel;
    parcel.is_accepted = parcel.step->buffered || written_ - sent_ <= spare;
    if (!parcel.is_accepted && blocked_ == nullptr) blocked_ = &parcel;
  }

  /// Without a backlog: counts bytes as written and sent, unless the reader's `buffer` has no room for them.
  bool pass(double bytes, bool buffered, double buffer) {
    if (!buffered && sent_ + bytes > reading_from_ + buffer) return false;
    sent_ = written_ += bytes;
    return true;
  }

  /// When the writer has written up to `bytes` past the next one, in this parcel.
  [[nodiscard]] Seconds written_at(double bytes) const {
    const Parcel& parcel = *first_;
    if (parcel.made.first == parcel.made.last || parcel.end == parcel.start) return parcel.made.first;
    return parcel.made.at((sent_ + bytes - parcel.start) / (parcel.end - parcel.start));
  }
  /// The parcel's unsent bytes that are written by `time`.
  [[nodiscard]] double written_by(Seconds time) const {
    const Parcel& parcel = *first_;
    if (time >= parcel.made.last) return left_of_parcel();
    const double share = (time - parcel.made.first) / parcel.made.length();
    return std::max(0.0, parcel.start + share * (parcel.end - parcel.start) - sent_);
  }

  void read(double bytes, Passage time) {
    reading_from_ = reading_to_;
    reading_to_ += bytes;
    reading_ = time;
  }
  [[nodiscard]] bool is_read() const { return reading_to_ >= sent_; }
  /// Nothing waits for the reader any more, up to all that is written.
  void release() { released_to_ = written_; }
  /// The unsent bytes that fit a receive buffer of `buffer` once the reader has ended its present read.
  [[nodiscard]] double readable(double buffer) const {
    return heeds_reader() ? reading_to_ + buffer - sent_ : std::numeric_limits<double>::infinity();
  }
  /// When the reader has made room for `bytes` past the next one.
  [[nodiscard]] Seconds room_at(double bytes, double buffer) const {
    const double needed = sent_ + bytes - buffer - reading_from_;
    if (needed <= 0 || !heeds_reader()) return -never;
    // A reader that was there first starts when the message does.
    const Seconds start =
        first_->start == reading_from_ ? std::max(reading_.first, first_->made.first) : reading_.first;
    return start + reading_.length() * (needed / (reading_to_ - reading_from_));
  }

  /// Takes bytes of the parcel off the backlog over `time`, and lets writers go on whose rest now fits `spare`.
  void take(double bytes, Passage time, double spare, std::vector<Parcel*>& news) {
    const double before = sent_;
    const bool ends_parcel = bytes >= left_of_parcel();
    sent_ = ends_parcel ? first_->end : sent_ + bytes;
    for (; blocked_ != nullptr && blocked_->end - spare <= sent_; blocked_ = blocked_->next) {
      if (blocked_->is_accepted) continue;
      blocked_->is_accepted = true;
      blocked_->accepted_at = time.at(std::max(0.0, blocked_->end - spare - before) / std::max(bytes, 1.0));
      news.push_back(blocked_);
    }
    if (!ends_parcel) return;
    if (blocked_ == first_) blocked_ = first_->next;
    first_ = first_->next;
  }

 private:
  [[nodiscard]] bool heeds_reader() const { return !first_->step->buffered && first_->end > released_to_; }

  Parcel* first_ = nullptr;
  Parcel* last_ = nullptr;
  Parcel* blocked_ = nullptr;  ///< the first whose writer may still wait
  double written_ = 0;
  double sent_ = 0;
  double reading_from_ = 0;
  double reading_to_ = 0;
  double released_to_ = 0;
  Passage reading_{};
};

}  // namespace secdtd::sim::tcp
