// A sensor node in ns-3 that runs motetune's C library. A subclass adds the radio.
#pragma once

#include "motetune.h"

#include <ns3/core-module.h>

#include <list>
#include <string>

struct Firmware {
    double w = 0;
    uint16_t theta = 64;
    int batch = -1;       // below 0: it cannot call by count
    bool reports = false; // to standard output, each answered by one line on standard input
};

class Mote {
  public:
    static constexpr uint32_t PAYLOAD_BYTES = 60;

    virtual ~Mote() = default;
    // Offers messages at random, at this rate, until `end`.
    // The program exits with 1 if a call or an attempt outlasts `patience`.
    void Start(int number, const Firmware& firmware, double rate, ns3::Time end, ns3::Time patience);
    // One line of JSON. It comes from the simulator's clock and the PHY, not from the library.
    void PrintTruth() const;

  protected:
    // While a call is on, the radio looks for the gateway, and calls Polled when it can send.
    virtual void Call(bool on) = 0;
    // Hands one message to the MAC, and later calls Sent.
    virtual void Transmit() = 0;
    virtual ns3::Time OnTime() const = 0;

    void Polled();
    void Sent(bool delivered);
    static uint32_t Ticks(ns3::Time time);

    mt_port m_port{};
    mt_node m_node{};

  private:
    static constexpr uint32_t HZ = 32768;
    static constexpr uint16_t SLOTS = 64;

    void Offer();
    void AwaitMessage();
    void Release(const ns3::Time* offered, mt_event fate);
    void Report(const char* line);
    void Hear(std::string push);
    void Watch(const char* what);
    void Run();

    std::string m_id;
    bool m_reports = false;
    mt_radio m_radio{};
    mt_slot m_slots[SLOTS];
    ns3::EventId m_wake, m_watchdog;

    ns3::Ptr<ns3::ExponentialRandomVariable> m_gap;
    ns3::Time m_end, m_patience, m_waited;
    std::list<ns3::Time> m_messages; // each is the time at which it was offered
    unsigned m_offered = 0, m_lost = 0, m_visits = 0, m_failures = 0;
};
