<?xml version="1.0" encoding="UTF-8"?>
<!-- The jars that `run` starts. -->
<project xmlns="http://maven.apache.org/POM/4.0.0">
  <modelVersion>4.0.0</modelVersion>
  <groupId>groundwatch</groupId>
  <artifactId>local-yamcs</artifactId>
  <version>1</version>
  <packaging>pom</packaging>
  <dependencies>
    <dependency>
      <groupId>org.yamcs</groupId>
      <artifactId>yamcs-core</artifactId>
      <version>5.12.0</version>
    </dependency>
  </dependencies>
</project>
