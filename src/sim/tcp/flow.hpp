#pragma once

#include <array>
#include <cmath>

#include "sim/tcp/path.hpp"
#include "sim/tcp/stream.hpp"

namespace secdtd::sim::tcp {

/// What one direction of a connection has learnt, which lasts from block to block. `Rule` is Cubic or Bbr.
template <typename Rule>
struct Experience {
  Rule rule;
  Seconds last_sent{};
  Seconds last_rtt{};
  double largest_window = initial_window;  ///< the send buffer grows with it
  double receive_buffer = 65'536;          ///< bytes; it grows with what arrives in a round trip
  double until_loss = -1;                  ///< packets; negative until it is drawn
};

/// One direction of a connection. It sends a train whenever the ACKs of an earlier one begin to open its window.
/// flow_trains.hpp, flow_acks.hpp and flow_shortcuts.hpp define its members.
template <typename Rule>
class Flow {
 public:
  Flow(Path& path, Party sender, std::vector<Parcel*>& news, const Experience<Rule>& known)
      : path_(&path), news_(&news), sender_(sender), known_(known) {}

  Seconds wake_at = never;

  [[nodiscard]] Stream& stream() { return stream_; }
  [[nodiscard]] bool is_stalled() const { return stream_.has_backlog() && wake_at == never; }

  /// Returns whether the flow was idle, and so needs to `send`.
  bool write(Parcel& parcel);
  /// Sends what it can, and returns when to call again: never, if it is done or waits for the reader.
  Seconds send(Seconds now);
  /// With every ACK taken as arrived, and its times counted from `now`.
  Experience<Rule> experience_at(Seconds now);

 private:
  /// After so many rounds, a flow that has not settled goes on at its mean pace since the first of these.
  static constexpr std::size_t rounds_to_warm = 64;
  static constexpr std::size_t rounds_to_average = 512;

  /// What cut a train short of its parcel's end.
  enum class Limit : std::uint8_t { none, program, reader, window, pace };

  struct Train {
    double held;  ///< of the window
    double delivered;
    Passage sent;
    Passage arrives;
    /// For its first packet and its last: those in flight, and the last ACK or else the first send before it left.
    std::array<double, 2> in_flight;
    std::array<Seconds, 2> since;
    bool starts_round;
    bool app_limited;
    bool held_back;
    bool lost;
  };

  /// The next train, before it meets the queue.
  struct Plan {
    double bytes;
    double packets;
    Passage enters;
    Seconds unheld_end;  ///< when it would end if the program were not the limit
    Limit limit;
  };

  /// A train that is sent without waiting for any ACK, however many rounds it takes.
  struct Glide {
    Plan plan;
    double held = 0;       ///< in flight at its end
    double in_flight = 0;  ///< the most, as the rule counts it
    bool fills_window = false;
    Seconds full_at{};  ///< when slow start has reached `held`
  };

  [[nodiscard]] double window() const {
    const bool refills = rounds_ > 0 && backlog_ > path_->buffer_packets * path_->segment;
    return std::min(known_.rule.window(), refills ? path_->most_packets : path_->buffer_packets);
  }
  [[nodiscard]] Seconds timeout() const { return std::max(known_.last_rtt, path_->rtt) + least_timeout; }
  [[nodiscard]] double send_buffer() const;
  /// The packets whose ACKs are counted as arrived, but are still to come at `time`.
  [[nodiscard]] double unacknowledged_at(Seconds time) const {
    if (time >= opening_.last) return 0;
    return time <= opening_.first ? acknowledged_ : acknowledged_ * ((opening_.last - time) / opening_.length());
  }

  void resume_if_idle(Seconds now);
  /// The short way for most messages: those that find the connection idle and fit its window.
  bool send_at_once(Parcel& parcel);

  /// Returns when the next ACKs come.
  Seconds take_acks(Seconds now) { return train_count_ == 0 ? never : take_acks_of_trains(now); }
  Seconds take_acks_of_trains(Seconds now);
  void learn_from(const Train& train, Passage acks);
  [[nodiscard]] double chance_of_queue(const Train& train) const;
  void grow_buffers(double in_flight);

  /// The payload of a packet that leaves as soon as the program has written it.
  [[nodiscard]] double piece_size(const Parcel& parcel) const;
  [[nodiscard]] Seconds pacing_time(double bytes, double pace) const;
  /// Sets the times at which the plan's bytes may leave, by the window's opening, the pace, the reader and the writer.
  void schedule(Plan& plan, double room, double pace) const;
  [[nodiscard]] Plan plan_train(Seconds start, double room) const;
  void send_train(Plan plan);
  /// Sends the rest of the parcel in one step, if its rounds would all be alike or would teach the rule nothing.
  bool glide(Seconds start);
  /// The window never closes on the parcel.
  bool plan_free(Glide& glide) const;
  /// It does, in a way that can be foreseen.
  bool plan_rounds(Glide& glide) const;
  /// The flow has not settled in hundreds of rounds, as under loss, and goes on at its mean pace.
  void plan_average(Glide& glide, double readable) const;
  /// Makes a train of what has glided and is still in flight, for a parcel that needs its ACKs.
  void recall_glided();
  /// Puts a `share` of the plan onto the link, and returns when it arrives.
  Passage transmit(Plan& plan, double share, double window, Seconds full_at);
  /// Returns whether the train meets a random loss, and notes when that is repaired.
  bool meets_loss(const Plan& plan);
  void keep_in_flight(const Train& train);

  Path* path_;
  std::vector<Parcel*>* news_;
  Party sender_;
  Experience<Rule> known_;
  Stream stream_;

  std::array<Train, 4> trains_;
  std::size_t train_count_ = 0;
  double in_flight_ = 0;
  Passage opening_{-never, -never};  ///< the ACKs of the last train, which open the window by `opened_`
  double opened_ = 0;
  double acknowledged_ = 0;
  Seconds ack_wait_{};
  Seconds next_send_{};
  Seconds busy_since_{};
  Seconds repaired_at_{};
  Seconds measured_from_ = -never;  ///< the last train whose use of the window counted left then
  Seconds acked_to_ = -never;       ///< all that was sent by then is acknowledged
  Seconds recovering_to_ = -never;  ///< losses among what was sent by then are one event
  bool round_is_open_ = false;

  // Of the present backlog.
  std::size_t rounds_ = 0;
  double backlog_ = 0;  ///< all its bytes, sent or not
  Limit limit_ = Limit::none;
  double paced_from_ = 0;
  Seconds paced_since_{};
};

}  // namespace secdtd::sim::tcp
