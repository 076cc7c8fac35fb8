#pragma once
#include <WiFi.h>

struct PubSubClient {
    PubSubClient(const char *, uint16_t, WiFiClient &) {}
    void setCallback(void (*given)(char *, uint8_t *, unsigned)) { callback = given; }
    bool connect(const char *id);
    bool subscribe(const char *topic);
    bool publish(const char *topic, const char *text);
    bool publish(const char *topic, const uint8_t *data, unsigned length);
    bool loop();
    void disconnect();

  private:
    void (*callback)(char *, uint8_t *, unsigned) = nullptr;
    std::string retained;
    unsigned long retainedComesAt = 0;
};
